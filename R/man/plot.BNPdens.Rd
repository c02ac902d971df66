\name{plot.BNPdens}
\alias{plot.BNPdens}
\alias{print.BNPdens}
\alias{summary.BNPdens}
\title{Print, Summarise and Plot a Fit}
\description{
These methods serve while \pkg{BNPmix} is not loaded. The plot shows a density with its credible band, a
panel for each group, the contours of two columns, or a regression's data by cluster. A fit without a
density shows the sizes of its clusters.
}
\usage{
\method{print}{BNPdens}(x, ...)
\method{summary}{BNPdens}(object, ...)
\method{plot}{BNPdens}(x, dimension = c(1, 2), col = "#0037c4", show_points = FALSE,
  show_hist = FALSE, show_clust = FALSE, bin_size = NULL, wrap_dim = NULL,
  xlab = "", ylab = "", band = TRUE, conf_level = c(0.025, 0.975), ...)
}
\arguments{
\item{x, object}{a fit.}
\item{dimension}{one or two columns of multivariate data, by name or position. The density is summed over
  the grid's other axes.}
\item{col}{the density's colour.}
\item{show_points, show_hist, show_clust}{add the data as points, as a histogram, or as points coloured by
  the estimated partition.}
\item{bin_size}{the width of the histogram's bins.}
\item{wrap_dim}{the numbers of rows and columns of panels.}
\item{xlab, ylab}{the axes' titles.}
\item{band, conf_level}{whether to draw the pointwise band, and its two quantiles.}
\item{...}{ignored.}
}
\value{
\code{plot} returns a \code{ggplot}. \code{summary} prints, and returns invisibly a matrix of the mean and
quantiles of the number of clusters, for all rows and for each group.
}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  fit <- PYdensity(faithful$waiting, list(niter = 1000, nburn = 200, print_message = FALSE))
  plot(fit, show_hist = TRUE, show_clust = TRUE)
}
}
