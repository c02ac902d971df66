require_covariates <- function(fit, what) {
  if (!length(fit$covariates)) stop(what, " is for a fit with covariates. Give bnp_fit a formula.", call. = FALSE)
}

coef.bnp_fit <- function(object, ...) {
  chkDots(...)
  require_covariates(object, "coef")
  stats::setNames(object$effects$median, rownames(object$effects))
}

effects.bnp_fit <- function(object, contrasts = NULL, scale = "difference", level = 0.95, quantile = NULL,
                            survival = NULL, until = NULL, ...) {
  chkDots(...)
  require_covariates(object, "effects")
  design <- object$design
  for (name in if (is.list(contrasts)) names(contrasts)) {
    ends <- contrasts[[name]]
    levels <- as_levels(in_units(ends, design$data[[name]], paste0("'", name, "'")), design$data[[name]])
    if (is.factor(levels) || is.factor(model_tables(design, design$data)$values$x[[name]])) levels <- as.character(levels)
    contrasts[[name]] <- structure(levels, dim = dim(ends))
  }
  call_method("effects", object, list(
    contrasts = contrasts, scale = scale, level = level, quantile = quantile,
    survival = in_response_units(survival, design), until = in_response_units(until, design)
  ))
}

# A vector for one column, and otherwise a matrix, under the names of the fitted rows.
by_row <- function(table, fit) {
  values <- as.matrix(table)
  rownames(values) <- rownames(fit$design$data)
  if (ncol(values) == 1) values[, 1] else values
}

fitted.bnp_fit <- function(object, ...) {
  chkDots(...)
  require_covariates(object, "fitted")
  by_row(call_method("fitted", object), object)
}

residuals.bnp_fit <- function(object, type = NULL, ...) {
  chkDots(...)
  require_covariates(object, "residuals")
  if (is.null(type)) type <- if (length(censored_columns(object))) "quantile" else "response"
  by_row(call_method("residuals", object, list(type = match.arg(type, c("response", "quantile")))), object)
}
