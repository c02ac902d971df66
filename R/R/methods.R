# The class is BNPmix's, so where that package is loaded, its methods are left in charge.
.onLoad <- function(libname, pkgname) {
  if (isNamespaceLoaded("BNPmix")) return(invisible())
  methods <- list(print = print.BNPdens, summary = summary.BNPdens, plot = plot.BNPdens)
  for (generic in names(methods)) {
    registerS3method(generic, "BNPdens", methods[[generic]], envir = asNamespace(pkgname))
  }
}

count_clusters <- function(fit, rows = TRUE) {
  labels <- fit$clust[, rows, drop = FALSE]
  # BNPmix numbers the clusters of each measure afresh.
  if (fit$dep) labels <- labels + (max(labels) + 1) * fit$group_log[, rows, drop = FALSE]
  apply(labels, 1, function(draw) sum(!duplicated(draw)))
}

print.BNPdens <- function(x, ...) {
  density <- if (x$univariate) "univariate density" else "multivariate density"
  kind <- if (x$dep) "grouped densities" else if (x$regression) "regression" else density
  extra <- attr(x, "pybnpmix")
  facts <- c(
    Rows = ncol(x$clust),
    Model = if (length(extra$model)) paste(unlist(extra$model[c("weights", "method")]), collapse = ", "),
    Draws = sprintf(
      "%d, from %d chain(s) of %.0f iterations (%.0f burn-in)",
      nrow(x$clust), max(1L, extra$chain), x$niter, x$nburn
    ),
    Time = sprintf("%.3g s", x$tot_time)
  )
  writeLines(c(paste("BNPdens:", kind), sprintf("  %-7s%s", paste0(names(facts), ":"), facts)))
  invisible(x)
}

summary.BNPdens <- function(object, ...) {
  rows <- seq_len(ncol(object$clust))
  sets <- c(list(rows), if (object$dep) split(rows, object$group))
  counts <- vapply(sets, function(set) {
    k <- count_clusters(object, set)
    c(mean = mean(k), stats::quantile(k, c(0.025, 0.5, 0.975), type = 1))
  }, numeric(4))
  colnames(counts)[1] <- "all rows"
  print.BNPdens(object)
  writeLines("\nNumber of clusters")
  print(t(counts), digits = 3)
  invisible(t(counts))
}
