# Fitting and hindcasting an assessment.

mse_assess <- function(stock, ...) {
  structure(call_bridge("assess", stock = stock, ...), class = "crabmse_fit")
}

mse_hindcast <- function(stock = NULL, ...) {
  structure(call_bridge("hindcast", stock = stock, ...), class = "crabmse_fit")
}

print.crabmse_fit <- function(x, ...) {
  tables <- paste("Data frames:", toString(names(Filter(is.data.frame, x))))
  writeLines(strwrap(c(x$title, x$notes, tables), exdent = 2))
  invisible(x)
}
