\name{mse_setup}
\alias{mse_setup}
\title{Find or Install the Python Side}
\description{
Starts Python. Every other function does this by itself, so call it only to name a source.
}
\usage{
mse_setup(source = NULL)
}
\arguments{
  \item{source}{A checkout of crab-mse, a wheel or a git URL, to install from.}
}
\details{
Without \code{source}, a Python that already has crab-mse is used as it is. Otherwise
\code{reticulate::\link[reticulate]{py_require}} installs it in an environment of its own. The source
is then the environment variable \env{CRAB_MSE_SOURCE}, or else the checkout or git commit that this
package was installed from. It is never fetched by its name alone.

A Python that you chose, with \env{RETICULATE_PYTHON} or \code{use_python}, is never changed. It must
have the same version of crab-mse as this package.
}
\value{
The path of the Python in use, invisibly.
}
