# Running an experiment, and reading its results.

mse_run <- function(experiment, ..., progress = interactive()) {
  results <- mse_call("run", experiment = experiment, ..., progress = progress)
  for (caution in mse_cautions(results)) message("Caution: ", caution)
  results
}

mse_open <- function(folder) {
  mse_call("open_results", folder)
}

mse_cautions <- function(results) {
  as.character(call_bridge("cautions", results))
}

mse_table <- function(results, table = "metrics", ...) {
  call_bridge("table", table, results, ...)
}

as.data.frame.crabmse_results <- function(x, row.names = NULL, optional = FALSE, ...,
                                          variables = NULL, refitted = FALSE) {
  # data.frame() and its kin pass these on.
  unknown <- setdiff(names(list(...)), c("", "stringsAsFactors", "check.names", "fix.empty.names"))
  if (length(unknown)) {
    refuse("as.data.frame has no argument `", unknown[1], "`. Use `variables` or `refitted`.")
  }
  call_bridge("trajectories", x, variables = as.list(variables), refitted = refitted)
}

print.crabmse_results <- function(x, ...) {
  writeLines(strwrap(call_bridge("description", x), exdent = 2))
  invisible(x)
}

mse_read_csv <- function(file) {
  bytes <- readBin(file, "raw", file.size(file))
  if (identical(bytes[1:3], as.raw(c(0xef, 0xbb, 0xbf)))) bytes <- bytes[-(1:3)]
  text <- rawToChar(bytes)
  Encoding(text) <- "UTF-8"
  utils::read.csv(text = text, encoding = "UTF-8", check.names = FALSE)
}
