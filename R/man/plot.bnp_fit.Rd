\name{plot.bnp_fit}
\alias{plot.bnp_fit}
\title{Plot a Mixture}
\description{Draws a result of \code{\link{bnp_fit}} with \pkg{ggplot2}. Bands and intervals have probability 0.95.
The curves of a censored column stop at the end of follow-up, which the caption names.}
\usage{
\method{plot}{bnp_fit}(x, kind = NULL, column = NULL, covariate = NULL, ...)
}
\arguments{
\item{x}{a result of \code{\link{bnp_fit}}.}
\item{kind}{one of these. The default is the one that suits the fit.
  \describe{
  \item{\code{"clusters"}}{the rows by cluster. More than two columns are projected on the plane that best
    separates the clusters, with an arrow for each column. Hollow points have a gap, and rings mark outliers.}
  \item{\code{"profile"}}{how much higher or lower each cluster is than the others, in each column.}
  \item{\code{"density"}}{each column's distribution over its histogram, or a curve for each group or for several
    values of a covariate. A stem is a point mass, with its probability.}
  \item{\code{"survival"}}{survival curves, with thin Kaplan-Meier or Turnbull curves for comparison. A
    regression has a panel for each of the covariates that matter most.}
  \item{\code{"regression"}}{the mean along the covariates that matter most, with the quantiles at 5\%, 50\%
    and 95\% dashed, or the chances of a factor's levels. A
    censored response has its restricted mean, and its quantiles only within follow-up.}
  \item{\code{"residuals"}}{a regression's held-out quantile residuals, and their means in bins.}
  \item{\code{"effects"}}{a regression's effects.}
  \item{\code{"tree"}}{the cuts of the tree of clusters, with their stability.}
  \item{\code{"relevance"}}{how much each column differs between the clusters.}
  \item{\code{"trajectories"}}{each subject's rows over time, with the mean curve of each cluster.}
  \item{\code{"forest"}}{values with known errors, beside the true ones.}
  \item{\code{"shares"}}{each cluster's share of each group.}
  }}
\item{column}{the names of the columns to show.}
\item{covariate}{in a regression, the covariates along the axes, or those whose values have a curve each.}
\item{...}{not used.}
}
\value{A \code{ggplot}, whose \code{data} has the numbers that are drawn.}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  plot(bnp_fit(faithful)) + ggplot2::labs(title = "Old Faithful")
}
}
