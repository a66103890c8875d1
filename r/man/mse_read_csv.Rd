\name{mse_read_csv}
\alias{mse_read_csv}
\title{Read an Exported CSV File}
\description{
Reads one of crab-mse's CSV files in any locale, without Python. A file with accents begins with a
mark for Excel, which \code{read.csv} may take for part of the first name.
}
\usage{
mse_read_csv(file)
}
\arguments{
  \item{file}{Its path.}
}
\value{
A data frame.
}
