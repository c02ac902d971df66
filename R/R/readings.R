require_fit <- function(fit) {
  if (!inherits(fit, "bnp_fit")) stop("fit must be a result of bnp_fit, not of class ", class(fit)[1], ".", call. = FALSE)
}

cuts <- function(fit) {
  require_fit(fit)
  found <- call_method("cuts", fit)
  found$table$sizes <- found$sizes
  found$table
}

relevance <- function(fit, n_clusters = NULL) {
  require_fit(fit)
  call_method("relevance", fit, list(n_clusters = n_clusters))
}

compare_clusters <- function(fit, data, n_clusters = NULL, level = 0.95) {
  require_fit(fit)
  if (!is.data.frame(data) || nrow(data) != nrow(fit$design$data)) {
    stop("data must be a data frame with the ", nrow(fit$design$data), " fitted rows, in their order.", call. = FALSE)
  }
  # Sorting a data frame keeps its row names, so they show whether it is still in the fitted order.
  order <- match(rownames(fit$design$data), rownames(data))
  design <- table_design(if (anyNA(order)) data else data[order, , drop = FALSE], NULL)
  arguments <- list(y = model_tables(design, design$data)$values$y, n_clusters = n_clusters, level = level)
  found <- call_method("compare_clusters", fit, arguments)
  found$cluster <- factor(found$cluster)
  found
}

true_values <- function(fit, level = 0.95) {
  require_fit(fit)
  structure(call_method("true_values", fit, list(level = level)), row.names = attr(fit$design$data, "row.names"))
}
