# What an object is, apart from comments, layout and the process that holds it. Stores keep a
# digest of these forms, so the form of a kind of value must not change.

# The names under which R and its packages offer to read from outside. Those of the second kind
# are common names of variables too, so they count only where they are called.
reader <- paste0(
  "^(read[._].+|read(RDS|Lines|Bin|Char|Renviron|Mat)|sys[.]source|dget|fread|vroom|nc_open",
  "|st_read|list[.](files|dirs)|Sys[.]glob|dbConnect|dyn[.]load|sourceCpp|system2|download[.]file)$"
)
called_reader <- "^(source|load|scan|dir|url|pipe|system|shell|attach|import|fromJSON)$"

unstable_attributes <- c("srcref", "srcfile", "wholeSrcref", ".internal.selfref", "versionKey")
empty_pointer <- methods::new("externalptr")

# Its `form`, the `words` in its code, the `readers` among them, and what it holds.
describe <- function(object) {
  words <- called <- character()
  seen <- list()
  has_pointer <- FALSE

  of_environment <- function(x) {
    is_named <- identical(x, globalenv()) || identical(x, baseenv()) || identical(x, emptyenv())
    if (is_named || isNamespace(x) || startsWith(environmentName(x), "package:")) {
      return(environmentName(x))
    }
    if (!is.na(at <- Position(function(one) identical(one, x), seen))) return(at)
    seen[[length(seen) + 1]] <<- x
    keys <- sort(enc2utf8(ls(x, all.names = TRUE, sorted = FALSE)), method = "radix")
    values <- lapply(keys, function(key) {
      # An argument of the function that made a closure may have been left out.
      form(tryCatch(
        if (key == "...") eval(quote(list(...)), x) else get(key, x),
        error = function(error) NULL
      ))
    })
    list(enc2utf8(keys), values, form(parent.env(x)))
  }

  of_call <- function(x) {
    parts <- as.list(x)
    head <- parts[[1]]
    if (identical(head, quote(`function`))) parts <- parts[1:3] # The fourth is its source text.
    if (is.call(head) && identical(head[[1]], quote(`::`))) head <- head[[3]]
    if (is.name(head)) called <<- c(called, as.character(head))
    of_list(parts)
  }

  of_list <- function(x) list(enc2utf8(as.character(names(x))), lapply(unname(x), form))

  of_text <- function(x) {
    if (length(x) == 1) words <<- c(words, x)
    enc2utf8(x)
  }

  bare <- function(x) {
    attributes(x) <- NULL
    x
  }

  form <- function(x) {
    if (is.name(x)) return(list("name", of_text(as.character(x))))
    content <- switch(typeof(x),
      closure = list(form(formals(x)), form(body(x)), form(environment(x))),
      environment = of_environment(x),
      language = of_call(unclass(x)),
      pairlist = of_list(as.list(x)),
      list = ,
      expression = lapply(bare(x), form),
      character = of_text(bare(x)),
      builtin = ,
      special = deparse(x),
      externalptr = ,
      weakref = if (!identical(x, empty_pointer)) has_pointer <<- TRUE,
      if (is.atomic(x)) bare(x)
    )
    extras <- as.list(attributes(x))
    list(typeof(x), content, of_list(in_order(extras[!names(extras) %in% unstable_attributes])))
  }

  whole <- form(object)
  words <- unique(words[!is.na(words)])
  list(
    form = whole, words = words, has_pointer = has_pointer, has_environment = length(seen) > 0,
    readers = c(grep(reader, words, value = TRUE), grep(called_reader, called, value = TRUE))
  )
}

gathered <- function(described, part) {
  unique(as.character(unlist(lapply(described, `[[`, part), use.names = FALSE)))
}

# The objects that the named one mentions, and so on, with the S3 methods of what they mention. A
# file may then also have a function that reads its data, and call it only at the top.
reached_from <- function(name, described) {
  all <- names(described)
  repeat {
    words <- gathered(described[name], "words")
    is_method <- vapply(all, function(one) any(startsWith(one, paste0(words, "."))), NA)
    more <- union(name, all[all %in% words | is_method])
    if (length(more) == length(name)) return(name)
    name <- more
  }
}
