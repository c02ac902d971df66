\name{predict.bnp_fit}
\alias{predict.bnp_fit}
\title{Predict from a Mixture}
\description{The clusters of new rows, or the distribution of one column given whatever else is known of them.}
\usage{
\method{predict}{bnp_fit}(object, newdata = NULL, type = NULL, at = NULL, column = NULL,
  level = 0.95, ..., after = NULL, subject = NULL)
}
\arguments{
\item{object}{a result of \code{\link{bnp_fit}}.}
\item{newdata}{a data frame. It needs the covariates of a regression and the groups of a grouped fit, in a column
  \code{group} if they were given as a vector. Any other column may be absent, and any cell but a group \code{NA}.
  By default, the fitted rows; but for one column of a fit without covariates, its marginal distribution in
  each group.}
\item{type}{\code{"cluster"} or \code{"membership"}; or for one column \code{"mean"}, \code{"quantile"},
  \code{"density"}, \code{"cdf"}, \code{"survival"}, \code{"hazard"} or \code{"restricted_mean"}, which is the
  mean of the lesser of the value and \code{at}. The default is \code{"mean"} for a
  regression or if \code{column} is given, and otherwise \code{"cluster"}.}
\item{at}{the probabilities of the quantiles, or the column's values or levels. Each goes with every row.
  \code{"density"} with neither \code{at} nor \code{column} gives the joint density of each row.}
\item{column}{the column to predict, given the others in \code{newdata}. By default the only one, or the only one
  that is censored.}
\item{level}{the probability of the credible intervals.}
\item{...}{not used.}
\item{after}{for \code{"survival"}, one time. The result is then the chance of outlasting \code{at} for those who
  have outlasted \code{after}. The rows must have all their covariates.}
\item{subject}{with repeated measures, the fitted subjects to predict for: a column's name, one subject, or one for
  each row. By default a row is that of a new subject.}
}
\section{Times past follow-up}{
Where some times are censored on the right, follow-up ends at the last time that was recorded; each group has its own
end. The data says how many may outlast it, but not by how long. An answer that depends on that rests on the prior,
and gives a warning: a density, distribution function, survival or hazard past the end, a quantile whose interval
reaches past it, and any mean. The restricted mean up to the end does not depend on it. The same holds below the lowest limit of
detection of a column that is censored on the left.
}
\value{
For \code{"cluster"} a factor, and for \code{"membership"} a matrix of probabilities with a column for each
cluster. Otherwise a data frame with the \code{row} of \code{newdata}, its \code{group} and \code{at} where those
apply, the \code{estimate}, and its interval from \code{low} to \code{high}. The density of a level, a count or a
point mass is its probability.
}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  fit <- bnp_fit(faithful)
  new <- data.frame(eruptions = c(2, 4.5))
  print(predict(fit, new))
  predict(fit, new, "quantile", at = c(0.1, 0.9), column = "waiting")
}
if (reticulate::py_module_available("pybnpmix") && requireNamespace("survival", quietly = TRUE)) {
  times <- bnp_fit(survival::Surv(time, status) ~ 1, survival::lung)
  print(predict(times, type = "survival", at = 730, after = 365))
  predict(times, type = "restricted_mean", at = 730)
}
}
