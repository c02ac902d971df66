\name{cuts}
\alias{cuts}
\alias{relevance}
\alias{compare_clusters}
\title{Describe the Clusters of a Fit}
\description{
\code{cuts} compares the cuts of the tree of clusters, and \code{relevance} measures how much each fitted column
differs between the clusters. \code{compare_clusters} estimates each cluster's mean, or its shares of levels, in
columns that were not fitted, allowing for rows whose cluster is in doubt.
}
\usage{
cuts(fit)
relevance(fit, n_clusters = NULL)
compare_clusters(fit, data, n_clusters = NULL, level = 0.95)
}
\arguments{
\item{fit}{a result of \code{\link{bnp_fit}}.}
\item{n_clusters}{use the cut into so many clusters, in place of the default one.}
\item{data}{a data frame of other columns of the fitted rows. They are matched by their names if it has those, and
  otherwise by position. With repeated measures, a column must have one value for each subject.}
\item{level}{the probability of the intervals.}
}
\value{
Each returns a data frame. That of \code{cuts} has a row for each number of clusters, with the cut's
\code{stability}, which is its mean adjusted Rand index with the same cut of each draw, whether it is the
\code{default}, and a list of its clusters' \code{sizes}. A \code{relevance} runs from 0, for a column that is alike
in all clusters, to 1. \code{compare_clusters} gives \code{column}, \code{level}, \code{cluster}, \code{estimate},
\code{low} and \code{high}.
}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  fit <- bnp_fit(iris[1:4])
  print(cuts(fit))
  print(relevance(fit))
  compare_clusters(fit, iris["Species"])
}
}
