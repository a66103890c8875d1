run <- function(experiment, ..., replicates = 4, years = 5, workers = 1) {
  suppressMessages(mse_run(
    experiment, replicates = replicates, years = years, workers = workers, ...
  ))
}

run_example <- function(...) run(..., stock = "example-run")

saved <- function(name, ...) {
  dir.create(folder <- tempfile())
  writeLines(c(...), file <- file.path(folder, name))
  file
}

in_another_r <- function(...) {
  system2(file.path(R.home("bin"), "Rscript"), shQuote(saved("script.R", ...)), stdout = TRUE)
}

state <- list(procedures = list(state = list(kind = "tier4")))
