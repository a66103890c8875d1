\name{mse_slick}
\alias{mse_slick}
\title{Results for the Slick Viewer}
\description{
Makes an object for the package \pkg{Slick}, which must be installed.
}
\usage{
mse_slick(results)
}
\arguments{
  \item{results}{What \code{\link{mse_run}} or \code{\link{mse_open}} gives.}
}
\details{
It holds biomass and catch by year, status and fishing pressure, mean catch, and the shares of
years closed, overfished and overfishing. Where Slick takes higher to be better, it is given one
less each share. Slick counts the chosen models equally, whatever their weights and roles.
}
\value{
A \code{Slick} object, for \code{Slick::App(slick = )} or \code{saveRDS}.
}
