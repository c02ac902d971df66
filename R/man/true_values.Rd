\name{true_values}
\alias{true_values}
\title{True Values Behind Measurements with Known Errors}
\description{
Estimates each row's true value, in a fit that was given standard errors. The estimate is the posterior mean, which
draws an imprecise value towards the others more than a precise one.
}
\usage{
true_values(fit, level = 0.95)
}
\arguments{
\item{fit}{a result of \code{\link{bnp_fit}} that had the argument \code{se}.}
\item{level}{the probability of the credible intervals.}
}
\value{A data frame with the \code{estimate} of each row, and its interval from \code{low} to \code{high}.}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  true_values(bnp_fit(c(28, 8, -3, 7, -1, 1, 18, 12), se = c(15, 10, 16, 11, 9, 11, 10, 18)))
}
}
