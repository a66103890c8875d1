\name{mse_run}
\alias{mse_run}
\alias{mse_open}
\alias{mse_cautions}
\title{Run an Experiment, or Open Its Results}
\description{
Simulates each procedure in each model, or opens the folder of an earlier run.
}
\usage{
mse_run(experiment, ..., progress = interactive())
mse_open(folder)
mse_cautions(results)
}
\arguments{
  \item{experiment}{A built-in name, a TOML file, or a list with the keys of such a file.}
  \item{\dots}{Arguments of Python's \code{mse.run}, such as \code{stock}, \code{replicates},
    \code{years}, \code{seed} and \code{workers}. With \code{out}, a folder, the results are stored
    there with a report, and only what is missing is simulated.}
  \item{progress}{Whether to show a progress bar.}
  \item{folder}{The \code{out} of a run.}
  \item{results}{What \code{mse_run} or \code{mse_open} gives.}
}
\details{
A named list is a table, and a vector of several values makes a grid. A data frame is a list of
tables, one for each row, in which \code{NA} leaves a key at its default.

An R function may be a procedure's \code{kind}. It runs in another R process, with a copy of the
objects and functions that its code names. An object that is named only in text, as in
\code{get("rate")}, is not copied. A store is extended only by the
same code with the same values.

Bad input is an error of class \code{crabmse_input_error}.
}
\value{
Results, for \code{\link{mse_table}} and \code{\link[=as.data.frame.crabmse_results]{as.data.frame}}.
They last as long as the R session. \code{mse_cautions} gives the report's cautions as text, which
\code{mse_run} also shows as messages.
}
\examples{
\donttest{
study <- list(procedures = list(federal = list(kind = "tier4", buffer = c(0.1, 0.25))))
mse_run(study, stock = "example-run", replicates = 20, years = 10)
}
}
