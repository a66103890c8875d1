# Answers the commands of session.py until its input closes. The global environment is left to
# users' code, and nothing here looks in it.
local(envir = new.env(parent = baseenv()), {
  if (.Platform$OS.type == "unix" && !l10n_info()[["UTF-8"]]) {
    for (locale in c("C.UTF-8", "en_US.UTF-8")) {
      if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", locale)))) break
    }
  }
  for (file in c("identity.R", "workspaces.R", "calls.R")) sys.source(file, environment())
  mark <- commandArgs(trailingOnly = TRUE)[[1]]

  # messages.py describes the letters.
  send <- function(...) {
    bytes <- serialize(list(...), NULL, version = 2)
    halves <- c(rawShift(bytes, -4), bytes & as.raw(15)) | as.raw(64)
    # Connection 1 is the real output, whatever a rule has done with sink().
    cat(mark, rawToChar(halves), "\n", sep = "", file = getConnection(1))
    flush(getConnection(1))
  }

  receive <- function() {
    # Opened each time, since a rule may close all connections.
    input <- file("stdin", "rb")
    on.exit(close(input))
    digits <- readBin(input, "raw", 12)
    if (length(digits) < 12) {
      now$command <- NULL
      quit("no")
    }
    size <- as.numeric(rawToChar(digits))
    high <- readBin(input, "raw", size)
    unserialize(rawShift(high, 4) | (readBin(input, "raw", size) & as.raw(15)))
  }

  with_place <- function(condition) {
    call <- conditionCall(condition)
    is_ours <- is.null(call) || identical(call, quote(eval(statement, globalenv())))
    place <- if (!is_ours) paste0("\n  in ", deparse(call, nlines = 1))
    enc2utf8(paste0("in R: ", paste(conditionMessage(condition), collapse = " "), place))
  }

  warned <- character()
  warn_once <- function(condition) {
    if (getOption("warn") >= 2) return()
    text <- with_place(condition)
    if (getOption("warn") >= 0 && !text %in% warned && length(warned) < 50) {
      warned <<- c(warned, text)
      cat("Warning ", text, "\n", sep = "", file = getConnection(1))
    }
    invokeRestart("muffleWarning")
  }

  reg.finalizer(now, onexit = TRUE, function(now) {
    if (!is.null(now$command)) send("failed", list(now$row, "an error in R: it called quit()"))
  })

  commands <- list(read = read_rule, open = open_block, call = call_block)
  send(Sys.getpid(), enc2utf8(tempdir()))
  repeat {
    request <- receive()
    now$command <- request[[1]]
    now$row <- NULL
    tryCatch(
      {
        result <- withCallingHandlers(
          do.call(commands[[now$command]], request[-1]),
          warning = warn_once
        )
        send("done", result)
      },
      error = function(error) send("failed", list(now$row, paste("an error", with_place(error))))
    )
    now$command <- NULL
  }
})
