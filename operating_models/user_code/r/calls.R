# Calling a rule for each replicate of a block. Each has its own memory and its own global
# variables, so that not even `<<-` can make a result depend on the others.

blocks <- new.env()

open_block <- function(name, in_use, workspace, options, size, values, methods) {
  rm(list = setdiff(names(blocks), in_use), envir = blocks)
  block <- list2env(unserialize(workspace))
  use_settings(block$settings)
  block$globals <- lapply(seq_len(size), function(row) c(block$shared, unserialize(block$mutable)))
  block$memories <- lapply(seq_len(size), function(row) new.env(parent = emptyenv()))
  if (any(startsWith(names(block$globals[[1]]), ".__"))) { # S4 classes and methods.
    set_global_objects(block$globals[[1]])
    methods::cacheMetaData(globalenv())
  }
  block$data <- new_data(block, values, methods)
  # As code, so that an error shows a short call.
  block$call <- as.call(c(as.name(block$name), quote(data), options))
  blocks[[name]] <- block
  NULL
}

call_block <- function(name) {
  block <- blocks[[name]]
  use_settings(block$settings)
  if (dir.exists(block$folder)) setwd(block$folder)
  block$fetched <- new.env()
  data <- block$data
  caller <- list2env(list(data = data), parent = globalenv())
  globals <- block$globals
  answers <- vector("list", length(globals))
  for (row in seq_along(globals)) {
    now$row <- row
    set_global_objects(globals[[row]])
    data$memory <- block$memories[[row]]
    answers[[row]] <- as_answer(eval(block$call, caller))
    block$memories[row] <- list(.subset2(data, "memory"))
    globals[[row]] <- global_objects()
  }
  block$globals <- globals
  answers
}

as_answer <- function(answer) {
  is_numbers <- is.numeric(answer) || (is.logical(answer) && all(is.na(answer)))
  if (is_numbers) as.double(unclass(answer)) else enc2utf8(deparse(answer, nlines = 1))
}

new_data <- function(block, values, methods) {
  data <- new.env(parent = globalenv())
  lapply(setdiff(values, "stock"), function(name) {
    makeActiveBinding(name, env = data, function(value) {
      if (!missing(value)) stop("data$", name, " cannot be changed. Copy it first.", call. = FALSE)
      fetch(block, name, name)
    })
  })
  lapply(methods, function(name) {
    data[[name]] <- function(...) {
      given <- list(...)
      if (!all(vapply(given, function(one) is.null(one) || is_one_value(one), NA))) {
        stop("each argument of data$", name, "() must be one value", call. = FALSE)
      }
      keys <- if (is.null(names(given))) character(length(given)) else names(given)
      given <- lapply(unname(given), as.vector)
      key <- rawToChar(serialize(list(name, keys, given), NULL, ascii = NA))
      fetch(block, key, name, keys, given)
    }
  })
  # It is the same for all replicates and years.
  delayedAssign("stock", strict(query(1L, "stock")[[1]]), assign.env = data)
  data$memory <- NULL
  class(data) <- "mse_data"
  lockEnvironment(data)
  for (name in c("stock", methods)) lockBinding(name, data)
  data
}

is_one_value <- function(x) is.atomic(x) && length(x) == 1 && !is.na(x) && !is.complex(x)

# A misspelt name would otherwise be NULL, which max() and sum() pass over.
member <- function(x, name, whole = "data") {
  value <- .subset2(x, name)
  if (is.null(value) && !name %in% names(x)) {
    known <- paste(sort(names(x)), collapse = ", ")
    stop(whole, " has no \"", name, "\". Allowed: ", known, ".", call. = FALSE)
  }
  value
}
registerS3method("$", "mse_data", member, baseenv())
registerS3method("[[", "mse_data", function(x, i) member(x, i), baseenv())
stock_member <- function(x, name) member(x, name, "this part of data$stock")
registerS3method("$", "mse_stock", stock_member, baseenv())

strict <- function(part) {
  if (!is.list(part)) return(part)
  part[] <- lapply(part, strict)
  if (length(names(part))) class(part) <- c("mse_stock", "list")
  part
}

# What a second replicate asks for is fetched for the rest of the block too.
fetch <- function(block, key, name, keys = NULL, given = NULL) {
  known <- block$fetched[[key]]
  row <- now$row
  if (is.null(known) || row > known$last) {
    last <- if (is.null(known)) row else length(block$memories)
    known <- list(first = row, last = last, values = query(row:last, name, keys, given))
    block$fetched[[key]] <- known
  }
  known$values[[row - known$first + 1]]
}

query <- function(rows, name, keys = NULL, given = NULL) {
  send("query", list(rows, name, keys, given))
  reply <- receive()
  if (!is.null(reply[[1]])) stop(reply[[1]], call. = FALSE)
  reply[[2]]
}
