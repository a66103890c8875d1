# Finding the Python side, or installing it.

session <- new.env()

is_checkout <- function(folder) {
  file <- file.path(folder, "pyproject.toml")
  file.exists(file) && 'name = "crab-mse"' %in% readLines(file, warn = FALSE)
}

# R runs this line as it installs the package, in the package's own folder.
folder_at_install <- dirname(getwd())

mse_setup <- function(source = NULL) {
  if (!is.null(source) && reticulate::py_available()) {
    refuse("Python has already started. Restart R, and call mse_setup() first.")
  }
  if (is.null(session$bridge)) {
    if (!reticulate::py_available()) start_python(source)
    session$bridge <- import_bridge()
  }
  invisible(reticulate::py_exe())
}

start_python <- function(source) {
  if (is.null(source) && !is.null(python <- python_that_has_it())) {
    reticulate::use_python(python, required = TRUE)
  } else {
    reticulate::py_require(requirement(source), python_version = ">=3.11,<3.15")
  }
  with_managed_python("yes", reticulate::py_config())
}

with_managed_python <- function(answer, code) {
  if (!nzchar(Sys.getenv("RETICULATE_USE_MANAGED_VENV"))) {
    Sys.setenv(RETICULATE_USE_MANAGED_VENV = answer)
    on.exit(Sys.unsetenv("RETICULATE_USE_MANAGED_VENV"))
  }
  code
}

python_that_has_it <- function() {
  if (Sys.getenv("RETICULATE_PYTHON") == "managed") return(NULL)
  python <- with_managed_python("no", reticulate::py_discover_config("mse"))$python
  if (is.null(python)) return(NULL)
  # The working folder is left off the path: a checkout there is not an installation.
  probe <- "import sys; del sys.path[0]; import mse; mse.InputError"
  if (system2(python, c("-c", shQuote(probe)), stdout = FALSE, stderr = FALSE) == 0) python
}

# Always with a place. The bare name would fetch whatever a stranger has published under it.
requirement <- function(source = NULL) {
  if (is.null(source)) source <- Sys.getenv("CRAB_MSE_SOURCE")
  if (identical(source, "")) {
    source <- own_source(utils::packageDescription("crabmse"), folder_at_install)
  }
  if (is.null(source)) {
    refuse(
      "No Python here has crab-mse, and the source that this package came from is not known, or ",
      'has moved. Name a checkout, a wheel or a git URL, as in mse_setup("path/to/crab-mse").'
    )
  }
  paste("crab-mse @", source_url(source))
}

# The remotes and pak packages record a source in the description.
own_source <- function(description, folder) {
  field <- function(name) c(description[[paste0("Remote", name)]], "")[1]
  if (field("Type") %in% c("git", "git2r", "xgit")) {
    url <- sub("^([^/:]+@[^/:]+):", "ssh://\\1/", field("Url"))
    return(paste0("git+", if (dir.exists(url)) file_url(url) else url, "@", field("Sha")))
  }
  if (field("Type") %in% c("github", "gitlab")) {
    host <- sub("/.*", "", sub("^(https://)?(api\\.)?", "", field("Host")))
    return(sprintf("git+https://%s/%s/%s@%s", host, field("Username"), field("Repo"), field("Sha")))
  }
  named <- if (field("Type") == "local") c(field("Url"), sub("^local::", "", field("PkgRef")))
  named <- as.character(named[nzchar(named)])
  Find(is_checkout, c(named, dirname(named), folder))
}

source_url <- function(source) {
  if (is.character(source) && length(source) == 1) {
    if (startsWith(source, "git+")) return(source)
    if (grepl("^[a-z]+://", source)) {
      return(if (endsWith(source, ".whl")) source else paste0("git+", source))
    }
    if (is_checkout(source) || (endsWith(source, ".whl") && file.exists(source))) {
      return(file_url(source))
    }
  }
  refuse(deparse1(source), " is not a checkout of crab-mse, a wheel or a git URL.")
}

file_url <- function(path) {
  path <- enc2utf8(normalizePath(path, winslash = "/"))
  parts <- vapply(
    strsplit(path, "/")[[1]], utils::URLencode, "", reserved = TRUE, repeated = TRUE
  )
  path <- sub("^([A-Za-z])%3A", "/\\1:", paste(parts, collapse = "/"))
  paste0(if (startsWith(path, "//")) "file:" else "file://", path)
}

import_bridge <- function() {
  found <- tryCatch(reticulate::import("mse")$`__version__`, error = function(error) NULL)
  wanted <- as.character(utils::packageVersion("crabmse"))
  if (!identical(found, wanted)) {
    refuse(
      "R is using the Python at ", reticulate::py_exe(), ", which has ",
      if (is.null(found)) "no crab-mse" else paste("crab-mse", found), ". Install crab-mse ",
      wanted, " there from its checkout, or restart R and choose no Python, so that mse_setup() ",
      "can make one."
    )
  }
  folder <- system.file("python", package = "crabmse")
  bridge <- reticulate::import_from_path("crabmse_bridge", folder, convert = FALSE)
  bridge$use_libraries(as.list(.libPaths()))
  bridge
}
