# An R function as a file, with all that it uses. A store knows a rule by that file's text, so the
# text holds nothing of the session: no address, path, comment or unused object.

rule_reference <- function(rule, where) {
  text <- rule_text(rule, where)
  dir.create(folder <- tempfile("rule"))
  file <- file.path(folder, "function.R")
  writeBin(charToRaw(enc2utf8(paste0(text, "\n", collapse = ""))), file)
  paste0(file, ":rule")
}

rule_text <- function(rule, where = "rule") {
  held <- held_by(rule, where)
  scopes <- lapply(held, `[[`, "scope")
  # The nearest environment that holds anything which is used.
  scope_code <- function(scope) {
    while (!identical(scope, emptyenv())) {
      if (at <- place_in(scopes, scope)) return(sprintf(".scopes[[%d]]", at))
      scope <- parent.env(scope)
    }
    "globalenv()"
  }
  filled <- lapply(held, function(own) {
    here <- scope_code(own$scope)
    keys <- sorted(names(own$values))
    values <- vapply(own$values[keys], value_code, "", scope_code)
    c(
      sprintf("parent.env(%s) <- %s", here, scope_code(parent.env(own$scope))),
      sprintf("%s[[%s]] <- %s", here, vapply(keys, exact_code, ""), values)
    )
  })
  c(
    sprintf('library("%s")', packages_of(attr(held, "classes"))),
    sprintf(".scopes <- lapply(seq_len(%d), function(at) new.env())", length(held)),
    unlist(filled),
    paste("rule <-", value_code(rule, scope_code))
  )
}

# The same order in every locale. A radix sort refuses accents that are not marked as UTF-8.
sorted <- function(names) sort(enc2utf8(as.character(names)), method = "radix")

place_in <- function(scopes, scope) {
  Position(function(one) identical(one, scope), scopes, nomatch = 0L)
}

is_shared <- function(scope) {
  isNamespace(scope) || grepl("^(base$|R_EmptyEnv$|package:|imports:)", environmentName(scope))
}

# The objects that a rule can reach: a list of environments, each with the `values` used from it.
held_by <- function(rule, where) {
  held <- list()
  classes <- character()
  enter <- function(scope) {
    if (!place_in(lapply(held, `[[`, "scope"), scope)) {
      held[[length(held) + 1]] <<- list(scope = scope, values = list())
    }
    place_in(lapply(held, `[[`, "scope"), scope)
  }
  keep <- function(scope, name, value) {
    at <- enter(scope)
    if (name %in% names(held[[at]]$values)) return()
    held[[at]]$values[name] <<- list(value)
    visit(value, name)
  }
  take <- function(name, scope, mode) {
    home <- home_of(name, scope, mode)
    if (is.null(home) || identical(home, baseenv()) || identical(home, .BaseNamespaceEnv)) return()
    if (name == "...") refuse(where, ": it uses the `...` of another function. Name those values.")
    if (is_shared(home)) {
      # An attached package's function goes behind the user's objects, which may share its name.
      place <- if (startsWith(environmentName(home), "package:")) baseenv() else scope
      return(keep(place, name, from_package(name, home, scope)))
    }
    # An argument that its function was never given has no value to take.
    value <- tryCatch(list(get(name, home)), error = function(error) NULL)
    if (length(value)) keep(home, name, value[[1]])
  }
  take_all <- function(code, scope) {
    used <- free_names(code)
    if ("getOption" %in% used$called) {
      refuse(where, ": it calls getOption(), but options are not copied. Use a variable.")
    }
    for (name in used$called) take(name, scope, "function")
    for (name in own_methods(used$called, scope)) take(name, scope, "function")
    for (name in used$read) take(name, scope, "any")
  }
  visit <- function(value, name) {
    if (is_uncopyable(value)) {
      refuse(
        where, ": it uses `", name, "`, which cannot be copied to another R process. ",
        "Put the rule in a file that makes that object."
      )
    }
    if (is.function(value) && is.null(package_function(value))) {
      take_all(function_call(value), environment(value))
    } else if (inherits(value, "formula")) {
      take_all(value, environment(value))
    } else if (is.environment(value) && !is_shared(value)) {
      enter(value)
      for (key in sorted(names(value))) keep(value, key, get(key, value))
    } else if (is.list(value)) {
      lapply(unclass(value), visit, name)
    }
    classes <<- union(classes, oldClass(value))
    own <- own_attributes(value)
    lapply(own[names(own) != ".Environment"], visit, name)
  }
  visit(rule, "the function")
  structure(held, classes = classes)
}

# The user's functions that are named like S3 methods of these.
own_methods <- function(generics, scope) {
  found <- character()
  while (!is.null(scope) && !identical(scope, emptyenv())) {
    if (!is_shared(scope)) found <- c(found, names(scope))
    scope <- parent.env(scope)
  }
  is_method <- vapply(found, function(name) any(startsWith(name, paste0(generics, "."))), NA)
  sorted(found[is_method])
}

# Without its package, a fitted model would silently get the methods of a plainer class.
packages_of <- function(classes) {
  loaded <- sort(setdiff(loadedNamespaces(), "base"), method = "radix")
  served <- lapply(loaded, function(name) unlist(getNamespaceInfo(name, "S3methods")[, 2]))
  known <- c(.S3_methods_table[, "class"], unlist(served[loaded %in% c("stats", "utils")]))
  packages <- lapply(setdiff(classes, known), function(class) {
    counts <- vapply(served, function(own) sum(own == class), 0)
    if (any(counts > 0)) loaded[which.max(counts)]
  })
  sort(unique(as.character(unlist(packages))), method = "radix")
}

is_uncopyable <- function(value) {
  typeof(value) %in% c("externalptr", "weakref", "S4", "...") ||
    inherits(value, c("connection", "python.builtin.object")) || identical(value, globalenv())
}

home_of <- function(name, scope, mode) {
  while (!is.null(scope) && !identical(scope, emptyenv())) {
    here <- tryCatch(exists(name, scope, mode = mode, inherits = FALSE), error = function(e) FALSE)
    if (here) return(scope)
    scope <- parent.env(scope)
  }
}

# Code that stands for itself.
verbatim <- function(...) structure(sprintf(...), class = "crabmse_code")

from_package <- function(name, home, scope) {
  if (startsWith(environmentName(home), "package:")) {
    package <- sub("package:", "", environmentName(home))
    return(verbatim("getExportedValue(%s, %s)", exact_code(package), exact_code(name)))
  }
  package <- environmentName(if (isNamespace(home)) home else topenv(scope))
  verbatim("get(%s, asNamespace(%s))", exact_code(name), exact_code(package))
}

package_function <- function(value) {
  if (is.primitive(value)) return(exact_code(value))
  if (!isNamespace(home <- environment(value))) return(NULL)
  is_it <- function(name) identical(get(name, home), value)
  name <- Find(is_it, sort(names(home), method = "radix"))
  if (!is.null(name)) from_package(name, home, home)
}

function_call <- function(value) call("function", formals(value), body(value))

own_attributes <- function(value) {
  own <- as.list(attributes(value))
  own[setdiff(names(own), c("srcref", "srcfile", "wholeSrcref", ".internal.selfref"))]
}

# Numbers are in hexadecimal, which alone is read back exactly.
exact_code <- function(value) {
  control <- c("keepNA", "keepInteger", "niceNames", "showAttributes", "hexNumeric")
  text <- paste(deparse(value, 500L, backtick = TRUE, control = control), collapse = "\n")
  # As R writes a character that its locale lacks.
  gsub("<U\\+([0-9A-F]{4,8})>", "\\\\U{\\1}", text)
}

value_code <- function(value, scope_code) {
  if (inherits(value, "crabmse_code")) return(unclass(value))
  if (is.function(value) && !is.null(code <- package_function(value))) return(unclass(code))
  listed <- function(values) {
    sprintf("list(%s)", paste(vapply(values, value_code, "", scope_code), collapse = ", "))
  }
  own <- own_attributes(value)
  if (is.environment(value)) {
    if (isNamespace(value)) return(sprintf("asNamespace(%s)", exact_code(environmentName(value))))
    code <- scope_code(value)
  } else if (is.function(value)) {
    scope <- scope_code(environment(value))
    code <- sprintf("evalq(%s, %s)", exact_code(function_call(value)), scope)
  } else {
    if (length(own)) attributes(value) <- NULL
    code <- if (is.list(value)) listed(value) else exact_code(value)
    if (is.language(value)) code <- sprintf("quote(%s)", code)
  }
  if (!length(own)) return(code)
  sprintf("`attributes<-`(%s, `names<-`(%s, %s))", code, listed(own), exact_code(names(own)))
}
