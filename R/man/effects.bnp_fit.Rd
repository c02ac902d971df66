\name{effects.bnp_fit}
\alias{effects.bnp_fit}
\alias{coef.bnp_fit}
\alias{fitted.bnp_fit}
\alias{residuals.bnp_fit}
\title{Effects, Fitted Values and Residuals of a Regression}
\description{
A mixture of regressions has no one set of coefficients. \code{effects} gives instead the change in the response as
each covariate moves between two values, averaged over the other covariates, and \code{coef} gives the default
effects as a named vector. They are on the mean of a number, on the restricted mean of a censored time up to the end
of follow-up, and on the chances of a factor's levels, or with two levels on that of the second. \code{fitted} gives
that same quantity at each fitted row, which with repeated measures is on its subject's own curve.
}
\usage{
\method{effects}{bnp_fit}(object, contrasts = NULL, scale = "difference", level = 0.95,
  quantile = NULL, survival = NULL, until = NULL, ...)
\method{coef}{bnp_fit}(object, ...)
\method{fitted}{bnp_fit}(object, ...)
\method{residuals}{bnp_fit}(object, type = NULL, ...)
}
\arguments{
\item{object}{a result of \code{\link{bnp_fit}} that has covariates.}
\item{contrasts}{a list by covariate of the values from and to which it moves, as in \code{list(age = c(40, 60))},
  or of matrices with such a pair in each row; or the names of some covariates. By default a number moves between
  its quartiles, and a factor from its first level to each other.}
\item{scale}{\code{"difference"}, \code{"ratio"}, or for a chance \code{"odds"}.}
\item{level}{the probability of the credible intervals.}
\item{quantile, survival, until}{one of these gives the effects on that quantile, on the chance of a value above that
  one, or on the mean that is restricted to it.}
\item{type}{\code{"response"} for the response, or the indicator of a level, less the fitted value. \code{"quantile"}
  for held-out quantile residuals, which are standard normal if the model is right. The default is the first, unless
  the response is censored.}
\item{...}{not used.}
}
\value{
\code{effects} returns a data frame with the \code{term}, the \code{contrast}, the posterior median \code{estimate},
and its interval from \code{low} to \code{high}. \code{fitted} and \code{residuals} return a vector with a value for
each row, or a matrix if there are several responses or more than two levels. A missing response has a missing residual.
}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  fit <- bnp_fit(waiting ~ eruptions, faithful)
  print(effects(fit, list(eruptions = c(2, 4)), scale = "ratio"))
  head(cbind(fitted(fit), residuals(fit)))
}
}
