\name{impute}
\alias{impute}
\alias{impute.bnp_fit}
\title{Fill Missing and Censored Values}
\description{
Fills each gap with its posterior mean, the nearest count to that, or its likeliest level. An analysis of that one
table would be too sure of itself, so for inference ask for several \code{draws}, analyse each, and pool the
results by Rubin's rules. \code{mice::pool} takes the list of those analyses.
}
\usage{
impute(object, ...)
\method{impute}{bnp_fit}(object, newdata = NULL, draws = NULL, ..., long = FALSE)
}
\arguments{
\item{object}{a result of \code{\link{bnp_fit}}.}
\item{newdata}{new rows, in place of the fitted ones. A column of the fit that they lack is added.}
\item{draws}{how many tables to draw from the posterior. \code{\link{set.seed}} governs them.}
\item{...}{not used.}
\item{long}{whether to stack the draws below the incomplete table, with the columns \code{.imp} and \code{.id} that
  \code{mice::as.mids} takes.}
}
\value{
The data frame with its gaps filled, or with \code{draws} a list of them. Columns keep their classes, but a
\code{Surv} column becomes numbers, and so does an integer one whose means are not whole. A term of a formula that
had gaps, such as \code{log(x)}, is added under that name. Columns that were not fitted are left as they were.
}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  geyser <- faithful
  geyser$waiting[1:3] <- NA
  head(impute(bnp_fit(geyser)))
}
}
