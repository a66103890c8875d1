\name{mse_assess}
\alias{mse_assess}
\alias{mse_hindcast}
\title{Fit or Hindcast an Assessment}
\description{
Fits an assessment to a stock's real data, or scores its forecasts of the last surveys from the
data before them.
}
\usage{
mse_assess(stock, ...)
mse_hindcast(stock = NULL, ...)
}
\arguments{
  \item{stock}{The folder of a GMACS run, a stock folder, or a built-in name.}
  \item{\dots}{Arguments of Python's \code{mse.assess} or \code{mse.hindcast}, such as \code{peels} and
    \code{out}. \code{mse_assess} fits a run's own model with \code{model = "gmacs"}.}
}
\value{
A list. A fit has \code{converged}, \code{notes} and the data frames \code{by_year}, \code{limits},
\code{parameters} and \code{likelihood}. A hindcast has scores such as \code{coverage} and
\code{mohns_rho}, and data frames such as \code{forecasts}, \code{peels} and \code{by_years_ahead}.
}
\examples{
\donttest{
mse_assess("example-run", model = "gmacs")$limits
}
}
