\name{mse_table}
\alias{mse_table}
\alias{as.data.frame.crabmse_results}
\title{Results as Data Frames}
\description{
Gives a table of the report, or every year of every trajectory.
}
\usage{
mse_table(results, table = "metrics", ...)
\method{as.data.frame}{crabmse_results}(x, row.names = NULL, optional = FALSE, ...,
  variables = NULL, refitted = FALSE)
}
\arguments{
  \item{results, x}{What \code{\link{mse_run}} or \code{\link{mse_open}} gives.}
  \item{table}{A function of Python's \code{mse.tables}, such as \code{"metrics"},
    \code{"differences"} or \code{"rebuilding_times"}.}
  \item{\dots}{Its arguments, such as \code{units} or \code{baseline}. \code{as.data.frame} ignores them.}
  \item{row.names, optional}{Ignored.}
  \item{variables}{The variables to give. Default: all.}
  \item{refitted}{Whether to give the real assessment's values, in the replicates that were refitted,
    in place of its stand-in's.}
}
\value{
A data frame. That of \code{as.data.frame} has a row for each model, procedure, replicate and
year, in the stock's own units. Replicates are numbered from 0, as in messages. A variable by area has a
column for each, such as \code{area_mmb_east}. If a procedure has \code{refits}, the column
\code{stand_in} marks the values of its stand-in, which only \code{mse_table} corrects.
}
