\name{mse_call}
\alias{mse_call}
\title{Call Any Other Function}
\description{
Calls a public function of Python's \code{mse}, with the conversions of \code{\link{mse_run}}.
}
\usage{
mse_call(.name, ...)
}
\arguments{
  \item{.name}{Such as \code{"ofl"}, \code{"export"} or \code{"write_report"}.}
  \item{\dots}{Its arguments.}
}
\value{
Its value, with tables as data frames and dictionaries as lists.
}
\examples{
\donttest{
mse_call("ofl", "snow-crab")$ofl
}
}
