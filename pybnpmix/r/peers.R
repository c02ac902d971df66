# Runs one R package on a request, and saves the result in the form of a BNPdens.
# Usage: Rscript peers.R REQUEST.rds REPLY.rds. The request holds data only.

as_fit <- function(request, clust, mean, sigma2, probs, seconds, note = NULL) {
  univariate <- NCOL(request$y) == 1
  fit <- list(
    data = request$y, clust = clust - univariate, mean = mean, sigma2 = sigma2, probs = probs,
    niter = request$niter, nburn = request$nburn, tot_time = seconds, univariate = univariate
  )
  structure(fit, class = "BNPdens", pybnpmix = list(package = request$package, note = note))
}

run_BNPmix <- function(request) {
  do.call(getExportedValue("BNPmix", request$call), request$arguments)
}

run_mclust <- function(request) {
  suppressPackageStartupMessages(library(mclust)) # Mclust looks for its helpers on the search path
  seconds <- system.time(best <- Mclust(request$y, verbose = FALSE))[["elapsed"]]
  if (is.null(best)) stop("no model could be fitted")
  found <- best$parameters
  sigma2 <- if (best$d == 1) rep_len(found$variance$sigmasq, best$G) else found$variance$sigma
  mean <- t(matrix(found$mean, best$d))
  note <- sprintf("BIC chose its model %s with %d components.", best$modelName, best$G)
  as_fit(request, t(best$classification), list(mean), list(sigma2), list(found$pro), seconds, note)
}

run_bayesm <- function(request) {
  y <- scale(request$y, request$centre, request$scale)
  p <- ncol(y)
  mcmc <- list(R = request$niter, keep = 1, nprint = 0)
  seconds <- system.time(draws <- bayesm::rnmixGibbs(list(y = y), request$prior, mcmc)$nmix)[["elapsed"]]
  kept <- seq(request$nburn + 1, request$niter)
  each <- function(read, like) lapply(draws$compdraw[kept], function(draw) vapply(draw, read, like))
  mean <- each(function(one) one$mu * request$scale + request$centre, numeric(p))
  # rooti is the inverse of the covariance's upper Cholesky factor.
  square <- tcrossprod(request$scale)
  sigma2 <- each(function(one) crossprod(backsolve(one$rooti, diag(p))) * square, square)
  probs <- lapply(kept, function(t) draws$probdraw[t, ])
  mean <- lapply(mean, function(draw) t(matrix(draw, p)))
  as_fit(request, draws$zdraw[kept, , drop = FALSE], mean, sigma2, probs, seconds)
}

paths <- commandArgs(trailingOnly = TRUE)
request <- readRDS(paths[1])
reply <- if (!requireNamespace(request$package, quietly = TRUE)) {
  list(missing = TRUE)
} else {
  run <- list(BNPmix = run_BNPmix, mclust = run_mclust, bayesm = run_bayesm)[[request$package]]
  set.seed(request$seed)
  tryCatch(list(fit = run(request)), error = function(e) list(error = conditionMessage(e)))
}
saveRDS(reply, paths[2], compress = FALSE)
