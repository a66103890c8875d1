study <- list(
  models = list(
    calm = list(),
    deadly = list(natural_mortality = list(events = data.frame(
      probability = c(0.3, 0.2), multiplier = c(3, NA), mature_males = c(NA, 2)
    )))
  ),
  procedures = list(
    federal = list(kind = "tier4", buffer = c(0.1, 0.25)),
    none = "no-fishing"
  )
)
study_file <- saved(
  "study.toml",
  "[models.calm]",
  "[models.deadly]",
  "natural_mortality.events = [",
  "  {probability = 0.3, multiplier = 3.0}, {probability = 0.2, mature_males = 2.0}]",
  "[procedures.federal]", 'kind = "tier4"', "buffer = [0.1, 0.25]",
  "[procedures.none]", 'kind = "no-fishing"'
)
results <- run_example(study)
rows <- as.data.frame(results)

test_that("a list gives the numbers that Python gives from the file, in a process of its own", {
  out <- dirname(study_file)
  script <- saved(
    "study.py", "import sys, mse",
    "results = mse.run(sys.argv[1], stock='example-run', replicates=4, years=5, workers=1)",
    "mse.export(results, sys.argv[2] + '/all.csv')",
    "mse.tables.metrics(results).to_csv(sys.argv[2] + '/metrics.csv', index=False)"
  )
  expect_equal(system2(mse_setup(), shQuote(c(script, study_file, out))), 0)
  for (pair in list(list(rows, "all.csv"), list(mse_table(results), "metrics.csv"))) {
    ours <- pair[[1]]
    theirs <- mse_read_csv(file.path(out, pair[[2]]))
    expect_identical(names(ours), names(theirs))
    expect_identical(ours$procedure, theirs$procedure)
    numbers <- !vapply(ours, is.character, NA)
    expect_equal(
      lapply(ours[numbers], as.double), lapply(theirs[numbers], as.double), tolerance = 1e-14
    )
  }
  expect_gt(sum(rows$tac), 0)
  expect_false(identical(rows$mmb[rows$model == "calm"], rows$mmb[rows$model == "deadly"]))
})

test_that("data frames are ordinary, and keep their labels", {
  expect_identical(class(rows), "data.frame")
  expect_equal(nrow(unique(rows[c("model", "procedure", "replicate", "year")])), 2 * 3 * 4 * 5)
  expect_identical(
    vapply(rows[c("model", "year", "mmb", "closed", "limited_by")], typeof, "", USE.NAMES = FALSE),
    c("character", "integer", "double", "logical", "character")
  )
  for (name in c("metrics", "differences", "dominance", "projection", "limited_by")) {
    table <- mse_table(results, name)
    expect_true(nrow(table) > 0 && all(vapply(table, is.atomic, NA)), label = name)
  }
  some <- as.data.frame(results, variables = "tac")
  expect_identical(some, rows[names(some)])
  expect_true("biomass_units" %in% names(some) && !"mmb" %in% names(some))
  expect_output(print(results), "4 replicates")
})

test_that("a file runs into a folder, which opens again", {
  out <- tempfile()
  run_example(study_file, out = out, report = FALSE)
  expect_identical(as.data.frame(mse_open(out)), rows)
})

test_that("one value, or one table, is taken where a list is wanted", {
  with <- function(events, missing) {
    model <- list(natural_mortality = list(events = events), survey = list(missing_years = missing))
    as.data.frame(run_example(c(state, list(models = list(a = model)))))
  }
  event <- list(years = min(rows$year) + 1, multiplier = 3)
  in_full <- with(list(modifyList(event, list(years = list(event$years)))), list(event$years))
  expect_identical(with(event, event$years), in_full)
  expect_false(identical(with(list(), integer())$mmb, in_full$mmb))
})

test_that("each area has its columns", {
  areas <- list(east = list(share = 0.25), west = list(share = 0.75))
  split <- as.data.frame(run_example(c(state, list(areas = areas))))
  expect_equal(split$area_mmb_east + split$area_mmb_west, split$mmb)
  expect_true(all(split$area_mmb_east < split$area_mmb_west))
})

test_that("a stand-in's values are marked, and the refits can be had", {
  refitted <- list(kind = "tier3", estimator = "gmacs", refits = 4)
  procedures <- c(state$procedures, list(refitted = refitted))
  found <- run_example(list(procedures = procedures), replicates = 12, years = 3)
  all <- as.data.frame(found)
  expect_identical(all$stand_in, all$procedure == "refitted")
  real <- as.data.frame(found, refitted = TRUE)
  expect_equal(nrow(real), 4 * 3)
  expect_true(all(real$fitted & !real$stand_in))
})

test_that("bad input is a plain error that names its cause", {
  refused <- function(code, text) expect_error(code, text, class = "crabmse_input_error")
  refused(run_example(state, years = 2.5), "^experiment: years = 2.5 is not allowed")
  refused(run_example(state, sed = 1), 'Did you mean "seed"')
  refused(run_example(c(state, seed = NA)), "experiment.seed: NA")
  refused(run_example(c(state, state)), '"procedures" comes twice')
  refused(run_example(list(procedures = list(a = "tier4", "adfg"))), "name every entry")
  with_buffer <- function(x) {
    run_example(list(procedures = list(a = list(kind = "tier4", buffer = x))))
  }
  refused(with_buffer(numeric()), "buffer")
  refused(with_buffer(diag(2) / 4), "a matrix")
  refused(as.data.frame(results, refit = TRUE), "`refit`")
  expect_identical(data.frame(results), rows)
  refused(mse_table(results, "metric"), 'Did you mean "metrics"')
  refused(mse_table(rows), "no results")
  refused(as.data.frame(results, variables = "mb"), 'Did you mean "mmb"')
  refused(mse_open(tempfile()), "no results.zarr")
  refused(mse_table(unserialize(serialize(results, NULL))), "mse_open")
})

test_that("Python's warnings and the report's cautions reach the user", {
  reticulate::py_run_string(paste(sep = "\n",
    "import sys, warnings",
    "def doubtful(data):",
    "    warnings.warn('a doubt')",
    "    return 0.0"
  ))
  doubtful <- list(procedures = list(a = list(kind = reticulate::py_eval("doubtful"))))
  expect_warning(run_example(doubtful), "a doubt", class = "crabmse_warning")
  ideal <- list(procedures = list(a = list(kind = "tier3", estimator = "perfect")))
  said <- capture_messages(mse_run(ideal, stock = "example-run", replicates = 2, years = 2))
  expect_match(said, "no manager has", all = FALSE)
})

test_that("a CSV file with accents is read in the C locale", {
  named <- list(procedures = stats::setNames(list("tier4"), "p\u00eache"))
  file <- mse_call("export", run_example(named), tempfile(fileext = ".csv"))
  before <- Sys.getlocale("LC_CTYPE")
  on.exit(Sys.setlocale("LC_CTYPE", before))
  Sys.setlocale("LC_CTYPE", "C")
  table <- mse_read_csv(file)
  expect_identical(names(table)[1], "model")
  expect_identical(charToRaw(table$procedure[1]), charToRaw("p\u00eache"))
})

test_that("Slick's arrays are by replicate, model, procedure, quantity and year", {
  parts <- slick_parts(results)
  one <- rows[rows$replicate == 2 & rows$model == "deadly" & rows$procedure == rows$procedure[1], ]
  series <- parts$Timeseries
  expect_equal(series$Value[3, 2, 1, 1, series$Time > series$TimeNow], one$mmb)
  expect_true(all(series$Value[, , , 1, series$Time <= series$TimeNow] > 0))
  expect_equal(parts$Kobe$Value[3, 2, 1, 2, ], one$f / one$f_msy)
  expect_equal(parts$Boxplot$Value[3, 2, 1, 1], mean(one$retained))
  expect_equal(parts$Quilt$Value[, , 4], 1 - colMeans(parts$Boxplot$Value[, , , 4]))
  skip_if_not_installed("Slick")
  expect_true(all(unlist(Slick::Check(mse_slick(results))@complete)))
})
