\name{bnp_fit}
\alias{bnp_fit}
\alias{print.bnp_fit}
\alias{summary.bnp_fit}
\alias{print.summary.bnp_fit}
\alias{partition.bnp_fit}
\title{Fit a Mixture to a Data Frame, with Nothing to Tune}
\description{
Estimates the joint distribution and the clusters of a table, the distribution of a response given
covariates, or the distributions of several groups. The table may have factors, missing cells and censored
columns. The model and the length of the chains are chosen from the data, and the result says whether to
trust them.
}
\usage{
bnp_fit(y, data = NULL, group = NULL, types = NULL, resolution = NULL, ess = 100,
  max_sweeps = NULL, threads = NULL, progress = interactive(), n_clusters = NULL,
  subject = NULL, se = NULL, survey_weights = NULL)
\method{partition}{bnp_fit}(object, dist = "merged", max_k = NULL, n_clusters = NULL, ...)
\method{summary}{bnp_fit}(object, ...)
\method{print}{bnp_fit}(x, ...)
\method{print}{summary.bnp_fit}(x, digits = 3, ...)
}
\arguments{
\item{y}{a data frame, a matrix, a vector, a \code{Surv} object or a formula.}
\item{data}{the data frame in which a formula is evaluated.}
\item{group}{a column's name, or a label for each row. Groups share the clusters, in proportions of their own.
  In a regression, make the groups a covariate instead.}
\item{subject}{for repeated measures, a column's name or a label for each row. The model is then a mixture of
  mixed models, whose clusters are of subjects. A formula may name the column instead.}
\item{se}{a column's name, or the known standard error of each value of the response. The distribution is then that
  of the true values; see \code{\link{true_values}}.}
\item{survey_weights}{a column's name, or the inverse of each row's chance of being sampled. Distributions and the
  clusters' weights are then the population's. They do not go with covariates or groups.}
\item{types}{a list of kinds by column, each \code{"continuous"}, \code{"positive"}, \code{"count"},
  \code{"ordinal"}, \code{"categorical"}, or bounds such as \code{c(0, 1)}. Those not given are worked out.}
\item{resolution}{the steps to which columns were rounded, as in \code{c(age = 1)}, with 0 for none. Those not
  given are worked out.}
\item{ess}{the effective number of draws to aim for. A larger one runs more chains, and allows longer ones.}
\item{max_sweeps}{the most sweeps of each chain. By default, as many as take a few seconds.}
\item{threads}{how many threads to use. They change no draw.}
\item{progress}{whether to show the chains' progress.}
\item{object, x}{a result of \code{bnp_fit}, or its summary.}
\item{dist}{\code{"merged"} for the clusters that a person would report, each of one or more components;
  \code{"VI"} or \code{"Binder"} for a partition by component.}
\item{n_clusters}{exactly so many clusters. \code{partition} cuts the fit's tree of clusters there. For
  \code{bnp_fit} on factors alone, the model is that of so many latent classes.}
\item{max_k}{the most clusters that the partition may have.}
\item{digits}{the significant digits of the tables.}
\item{...}{not used.}
}
\section{Columns}{
Factors, text and logical columns are categorical, and ordered factors are ordinal. A \code{Surv} column may be
censored on the right, on the left or to an interval; late entry and competing events are not modelled.
A labelled column of \pkg{haven} has gaps at its missing codes, and is a factor if all its other values have labels.
A \code{difftime} is fitted in its own units, to which new values are converted.
\code{NA} is taken to be missing at random, and no row is dropped. A column that is constant, holds dates or free
text, or looks like an identifier is left out with a warning, as it is from the dot of a formula. A covariate that
the formula names is used. In \code{predict}, an unseen level, or a value that a guessed kind forbids, is taken as
unknown with a warning.
}
\section{Formulas}{
\tabular{ll}{
\code{y ~ a + log(b)} \tab a regression, in which the mean, spread and shape may all change \cr
\code{cbind(y, z) ~ a} \tab a regression with several responses \cr
\code{Surv(time, status) ~ a} \tab a regression with a censored response \cr
\code{y ~ time + (1 | id)} \tab repeated measures; so is \code{y ~ time + cluster(id)} \cr
\code{~ a + b}, \code{y ~ 1} \tab the distribution of these columns
}
R evaluates the terms. The model finds curves and interactions by itself, so \code{a * b} is the same as
\code{a + b}, and splines are not needed. With subjects it finds only the curves along the first number that
changes within them, so write any interaction, as in \code{time * treatment}. It chooses the random effects itself,
whatever stands before the bar.
}
\value{
\code{bnp_fit} returns a list of class \code{"bnp_fit"}, which \code{\link{saveRDS}} keeps whole.
\code{\link{set.seed}} makes it reproducible. Clusters are numbered from 1, by falling size.
\item{findings, verdict}{what was found and whether to trust it, in the sentences that \code{print} shows.}
\item{clusters}{a row for each cluster: its size, and the posterior means of its weight and parameters, each with
  its 95\% interval in the columns that end in \code{_low} and \code{_high}. A censored column's mean is
  restricted to the time in \code{restricted_to}, and its variance is \code{NaN}.}
\item{shares, comparisons}{for groups, each cluster's share of each group, and the total variation distance
  between each pair of groups, as far as both were followed.}
\item{effects}{for a regression, the change in the mean between each covariate's quartiles or levels. For a
  censored response it is the restricted mean up to the end of follow-up, and for a factor the chance of each level.
  \code{\link{effects.bnp_fit}} gives others.}
\item{restricted}{for each column whose mean is restricted in those tables, a sentence that says how far.}
\item{checks}{a row for each check of the model and the chains, with \code{ok} and a \code{message}.}
\item{types, model}{the kind of each column, and a description of what was fitted.}
\code{partition} returns a data frame with each row's or subject's \code{cluster}, its \code{probability} of being there, and
whether it is an \code{outlier}.
}
\seealso{\code{\link{cuts}}, \code{\link{effects.bnp_fit}},
\code{\link{predict.bnp_fit}}, \code{\link{impute}}, \code{\link{plot.bnp_fit}},
\code{vignette("pybnpmix")}}
\examples{
if (reticulate::py_module_available("pybnpmix")) {
  set.seed(1)
  fit <- bnp_fit(faithful)
  print(summary(fit))
  head(partition(fit))
}
}
