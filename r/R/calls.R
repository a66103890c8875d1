# Calling Python, with values, warnings and errors as R has them.

refuse <- function(..., class = "crabmse_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "crabmse_error")))
}

call_bridge <- function(.name, ...) {
  arguments <- list_for_python(list(...), "")
  mse_setup()
  named <- if (is.null(names(arguments))) logical(length(arguments)) else nzchar(names(arguments))
  answer <- session$bridge$answer(.name, unname(arguments[!named]), arguments[named])
  answer <- reticulate::py_to_r(answer)
  for (text in answer$warnings) warning(warningCondition(text, class = "crabmse_warning"))
  if (!is.null(answer$error)) refuse(answer$error, class = answer$error_class)
  from_python(answer$value)
}

mse_call <- function(.name, ...) {
  call_bridge("public", .name, ...)
}

# `where` is the key that holds the value, for messages.
for_python <- function(value, where) {
  if (inherits(value, "crabmse_results")) value <- value$python
  if (inherits(value, "python.builtin.object")) {
    if (reticulate::py_is_null_xptr(value)) {
      refuse("Results do not outlive their R session. Run with `out`, and then use mse_open().")
    }
    return(value)
  }
  if (is.null(value)) return(NULL)
  if (is.function(value)) return(rule_reference(value, where))
  if (is.data.frame(value)) value <- rows_of(value)
  if (sum(dim(value) > 1) > 1) {
    refuse(where, ": a matrix cannot be used. Give a vector, for a grid of its values.")
  }
  if (is.atomic(value)) {
    # As list(), it would pass for an empty table, and leave the key at its default.
    if (!length(value)) return(empty_vector())
    value <- plain_vector(value, where)
    # A name on one value is usually left over from indexing, as in rates["low"].
    if (length(value) == 1) return(value[[1]])
    value <- as.list(value)
  }
  if (!is.list(value)) refuse(where, ": an object of class ", class(value)[1], " cannot be used.")
  if (sum(nzchar(names(value))) %in% seq_along(value)[-length(value)]) {
    refuse(where, ": name every entry of this list, or none.")
  }
  if (is.null(names(value)) && any(vapply(value, is_r_function, NA))) {
    refuse(where, ": R functions cannot make a grid. Give each a procedure of its own.")
  }
  list_for_python(value, where)
}

empty_vector <- function() {
  mse_setup()
  reticulate::tuple()
}

is_r_function <- function(value) {
  is.function(value) && !inherits(value, "python.builtin.object")
}

list_for_python <- function(value, where) {
  value <- Filter(Negate(is.null), unclass(value))
  keys <- if (is.null(names(value))) character(length(value)) else names(value)
  if (repeated <- anyDuplicated(keys, incomparables = "")) {
    refuse('"', keys[repeated], '" comes twice', if (nzchar(where)) " in ", where, ". Remove one.")
  }
  Map(for_python, value, gsub("^[.]|[.]$", "", paste0(where, ".", keys, recycle0 = TRUE)))
}

plain_vector <- function(value, where) {
  if (anyNA(value)) refuse(where, ": NA is not allowed. Give a value, or leave the key out.")
  if (is.factor(value)) value <- as.character(value)
  if (is.double(value) && all(value == round(value) & abs(value) <= .Machine$integer.max)) {
    storage.mode(value) <- "integer"
  }
  value
}

# A row's NA leaves that key at its default.
rows_of <- function(table) {
  lapply(seq_len(nrow(table)), function(row) {
    cells <- lapply(table, `[[`, row)
    Filter(function(cell) !(is.atomic(cell) && length(cell) == 1 && is.na(cell)), cells)
  })
}

from_python <- function(value) {
  if (inherits(value, "xarray.core.dataset.Dataset")) {
    return(structure(list(python = value), class = "crabmse_results"))
  }
  if (!is.list(value)) return(value)
  if (is.null(value[[".columns"]])) return(lapply(value, from_python))
  list2DF(lapply(value[[".columns"]], column_from_python))
}

# Text and flags come as their distinct values, and each row's place among them.
column_from_python <- function(column) {
  if (is.list(column)) return(c(NA, unlist(column$levels))[as.vector(column$codes) + 2L])
  column <- as.vector(column)
  if (is.double(column)) column[is.nan(column)] <- NA
  column
}
