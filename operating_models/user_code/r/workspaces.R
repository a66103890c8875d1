# Running a rule's file, and putting back what it made: objects, attached packages and options.

# What is in progress or in force: the command, the replicate's row, and a rule's settings.
now <- new.env()

first_search <- search()
first_options <- options()
no_settings <- list(packages = character(), options = list(), generator = RNGkind())

global_objects <- function() as.list.environment(globalenv(), all.names = TRUE)

set_global_objects <- function(objects) {
  rm(list = names(globalenv()), envir = globalenv())
  list2env(objects, globalenv())
}

# One R serves every rule of an experiment, and none may see what another has set.
use_settings <- function(settings) {
  if (identical(settings, now$settings)) return()
  for (name in setdiff(search(), first_search)) {
    suppressWarnings(detach(name, character.only = TRUE, force = TRUE))
  }
  for (name in rev(settings$packages)) {
    suppressPackageStartupMessages(library(name, character.only = TRUE, warn.conflicts = FALSE))
  }
  options(lapply(now$settings$options, function(value) NULL)[
    setdiff(names(now$settings$options), names(first_options))
  ])
  options(changed_from(options(), first_options))
  options(settings$options)
  suppressWarnings(do.call(RNGkind, as.list(settings$generator)))
  now$settings <- settings
}

changed_from <- function(before, after) {
  after[!vapply(names(after), function(name) identical(before[[name]], after[[name]]), NA)]
}

in_order <- function(items) items[order(enc2utf8(as.character(names(items))), method = "radix")]

read_rule <- function(text, folder, name) {
  now$settings$is_stale <- TRUE
  use_settings(no_settings)
  set_global_objects(list())
  setwd(folder)
  now$settings$is_stale <- TRUE
  for (statement in parse(text = text, keep.source = FALSE, encoding = "UTF-8")) {
    eval(statement, globalenv())
  }
  objects <- in_order(global_objects())
  # Kept, a seed would give every replicate the same random numbers.
  objects$.Random.seed <- NULL
  functions <- enc2utf8(as.character(names(Filter(is.function, objects))))
  if (!name %in% functions) return(list(functions, NULL))

  attached <- setdiff(search(), first_search)
  if (!all(startsWith(attached, "package:"))) {
    stop("what it attach()es cannot be sent to workers. Use with() or $ instead.", call. = FALSE)
  }
  described <- lapply(objects, describe)
  used <- described[reached_from(name, described)]
  # Packages add options of their own, so a new one counts only if the code names it.
  set <- changed_from(first_options, options())
  set <- set[names(set) %in% c(names(first_options), gathered(used, "words"))]
  now$settings <- list(
    packages = sub("^package:", "", attached), options = in_order(set), generator = RNGkind()
  )

  is_mutable <- vapply(described, function(one) one$has_environment, NA)
  workspace <- list(
    name = name, folder = folder, settings = now$settings, shared = objects[!is_mutable],
    mutable = serialize(objects[is_mutable], NULL)
  )
  identity <- list(lapply(described, function(one) one$form), describe(now$settings)$form)
  arguments <- as.list(formals(args(objects[[name]])))
  arguments <- arguments[seq_along(arguments) > 1 | names(arguments) == "..."]
  is_required <- vapply(arguments, function(one) is.name(one) && !nzchar(one), NA)
  list(functions, list(
    serialize(workspace, NULL),
    serialize(identity, NULL, version = 2)[-(1:14)], # The header has R's version.
    enc2utf8(as.character(names(arguments))),
    enc2utf8(as.character(names(arguments)[is_required])),
    setdiff(gathered(used, "readers"), functions),
    enc2utf8(as.character(names(Filter(function(one) one$has_pointer, used))))
  ))
}
