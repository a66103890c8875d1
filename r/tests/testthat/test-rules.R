copied <- function(rule) {
  eval(parse(text = rule_text(rule)), file <- new.env(parent = globalenv()))
  file$rule
}

test_that("an R function gives the TACs of its Python twin", {
  twin <- saved(
    "twin.py", "def twin(data, rate):",
    "    return min(rate * data.latest_survey_mmb, data.latest_survey_mmb / 7)"
  )
  most <- 1 / 7
  capped <- function(tac, mmb) min(tac, most * mmb)
  rule <- function(data, rate) capped(rate * data$latest_survey_mmb, data$latest_survey_mmb)
  tacs <- function(kind) {
    procedures <- list(mine = list(kind = kind, rate = c(0.1, 0.2)))
    as.data.frame(run_example(list(procedures = procedures)))$tac
  }
  expected <- tacs(paste0(twin, ":twin"))
  expect_gt(min(expected), 0)
  expect_equal(tacs(rule), expected, tolerance = 1e-12)
})

test_that("only the same function extends a store", {
  out <- tempfile()
  rate <- 0.1
  mine <- list(procedures = list(mine = list(kind = function(data) rate * data$latest_survey_mmb)))
  run_example(mine, out = out, report = FALSE, replicates = 2)
  more <- suppressWarnings(run_example(mine, out = out, report = FALSE, replicates = 3))
  expect_equal(max(as.data.frame(more)$replicate), 2)
  rate <- 0.2
  expect_error(run_example(mine, out = out, report = FALSE), "redo", class = "crabmse_input_error")
})

test_that("the text is the same in another session, whatever else that holds", {
  text <- function(...) {
    in_another_r(
      ..., "rates <- data.frame(rate = c(0.1, 1 / 3), name = factor(c('a', 'b')))",
      "half <- function(x) x / 2",
      "rule <- function(data) { tac <- half(median(rates$rate)); tac * data$mmb } # Why.",
      "writeLines(crabmse:::rule_text(rule))"
    )
  }
  first <- text()
  expect_match(first, "half", all = FALSE)
  expect_identical(text("tac <- mmb <- x <- data <- runif(1)", "options(digits = 3)"), first)
})

test_that("the text changes with the last digit of a value, and with a helper", {
  rate <- 0.1
  helper <- function(x) x
  rule <- function(data) {
    rate <- helper(rate)
    rate
  }
  first <- rule_text(rule)
  rate <- 0.1 + .Machine$double.eps / 16
  second <- rule_text(rule)
  helper <- function(x) 2 * x
  expect_length(unique(list(first, second, rule_text(rule))), 3)
  expect_identical(copied(rule)(), 2 * rate)
})

test_that("closures, recursion, fitted models and packages' functions are copied", {
  times <- function(rate) function(x) rate * x
  steps <- list(low = times(2), high = times(3))
  ramp <- stats::approxfun(c(0, 10), c(0, 1))
  line <- stats::lm(y ~ x, data.frame(x = 1:3, y = c(2, 4, 7)))
  down <- function(n) if (n < 1) 0 else n + down(n - 1)
  middle <- stats::median
  word <- "p\u00eache"
  rule <- function(x) {
    list(
      steps$low(x), steps$high(x), ramp(x), predict(line, data.frame(x = x)), down(x), middle(1:x),
      word
    )
  }
  expect_identical(copied(rule)(4), rule(4))
})

test_that("an object keeps its methods", {
  mean.capped <- function(x, ...) min(unclass(x))
  rates <- structure(c(1, 3), class = "capped")
  expect_identical(copied(function() mean(rates))(), 1)
  curve <- splines::interpSpline(1:5, c(1, 4, 9, 16, 25))
  rule <- saved("rule.R", rule_text(function() predict(curve, 3)$y), "writeLines(format(rule()))")
  expect_identical(in_another_r(readLines(rule)), "9")
})

test_that("what cannot be copied is refused by name", {
  log <- stdout()
  expect_error(rule_text(function(data) cat(1, file = log)), "`log`", class = "crabmse_input_error")
})

test_that("a variable may share its name with a package's function", {
  weights <- c(1, 2, 3)
  line <- stats::lm(y ~ x, data.frame(x = 1:3, y = c(1, 2, 4)), weights = c(1, 1, 1))
  expect_identical(copied(function() length(weights) + sum(weights(line)))(), 6)
})

test_that("an option, which would fall back on its default, is refused", {
  expect_error(rule_text(function(data) getOption("rate", 0.1)), "getOption")
})

test_that("objects may have accents in their names", {
  skip_if_not(l10n_info()[["UTF-8"]], "the locale is not UTF-8")
  code <- c(
    "p\u00eache <- 0.25", "\u00e9t\u00e9 <- 2", "rule <- function(data) p\u00eache * \u00e9t\u00e9"
  )
  eval(parse(text = code), own <- new.env())
  file <- saved("rule.R", code)
  procedures <- list(a = list(kind = own$rule), b = list(kind = paste0(file, ":rule")))
  expect_identical(unique(as.data.frame(run_example(list(procedures = procedures)))$tac), 0.5)
})

test_that("a misspelt part of the stock is an error", {
  rule <- function(data) min(1, data$stock$management$teir)
  expect_error(run_example(list(procedures = list(a = list(kind = rule)))), 'no "teir"')
})
