# The names that some code may take from outside itself.

# A name is local only once it has surely been assigned, so `rate <- 2 * rate` takes `rate`.
# Gives `called` and `read` apart, since R passes over other objects when it looks for a function.
free_names <- function(code) {
  found <- list(called = character(), read = character())
  note <- function(name, use, local) {
    if (nzchar(name) && !name %in% local) found[[use]] <<- union(found[[use]], name)
    local
  }
  # Each of these gives the names that are local afterwards.
  each <- function(parts, local) {
    for (at in seq_along(parts)) local <- walk(parts[[at]], local)
    local
  }
  assigned <- function(target, operator, local) {
    if (is.call(target)) {
      if (is.name(target[[1]])) note(paste0(as.character(target[[1]]), "<-"), "called", local)
      return(assigned(target[[2]], operator, walk(target, local)))
    }
    name <- as.character(target)
    if (operator != "<<-") return(union(local, name))
    note(name, "read", character())
    local
  }
  walk <- function(code, local) {
    if (is.name(code)) return(note(as.character(code), "read", local))
    if (!is.call(code)) return(local)
    parts <- as.list(code)[-1]
    if (!is.name(code[[1]])) return(each(as.list(code), local))
    operator <- as.character(code[[1]])
    # An argument or a number of the same name does not hide a function.
    note(operator, "called", local[paste0(local, "()") %in% local])
    switch(operator,
      "::" = , ":::" = local,
      "$" = , "@" = walk(parts[[1]], local),
      "{" = , "(" = each(parts, local),
      "<-" = , "=" = , "<<-" = {
        local <- assigned(parts[[1]], operator, walk(parts[[2]], local))
        is_function <- is.call(parts[[2]]) && identical(parts[[2]][[1]], quote(`function`))
        if (is_function && is.name(parts[[1]])) c(local, paste0(parts[[1]], "()")) else local
      },
      "function" = {
        each(c(as.list(parts[[1]]), parts[2]), c(local, names(parts[[1]])))
        local
      },
      "for" = {
        walk(parts[[3]], c(walk(parts[[2]], local), as.character(parts[[1]])))
        local
      },
      "if" = {
        local <- walk(parts[[1]], local)
        branches <- lapply(parts[-1], walk, local)
        if (length(branches) == 2) intersect(branches[[1]], branches[[2]]) else local
      },
      {
        each(parts, local)
        local
      }
    )
  }
  walk(code, character())
  found
}
