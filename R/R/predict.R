predict.bnp_fit <- function(object, newdata = NULL, type = NULL, at = NULL, column = NULL, level = 0.95, ...,
                            after = NULL, subject = NULL) {
  chkDots(...)
  methods <- c(
    mean = "conditional_mean", quantile = "quantile", density = "pdf", cdf = "cdf", survival = "survival",
    hazard = "hazard", restricted_mean = "restricted_mean"
  )
  if (is.null(type)) type <- if (length(object$covariates) || !is.null(column)) "mean" else "cluster"
  type <- match.arg(type, c("cluster", "membership", names(methods)))
  if (!is.null(at) && type %in% c("cluster", "membership", "mean")) {
    stop("at does not go with type = \"", type, "\". Choose a type such as \"density\" or \"quantile\".",
         call. = FALSE)
  }
  if (!is.null(after) && type != "survival") {
    stop("after goes only with type = \"survival\". Give that type, or leave after out.", call. = FALSE)
  }
  if (!is.null(subject) && (type %in% c("cluster", "membership") || is.null(object$design$subject))) {
    stop("subject is for predictions of the response in a fit of repeated measures. Leave it out.", call. = FALSE)
  }
  at <- in_response_units(at, object$design)
  after <- in_response_units(after, object$design)
  if (type %in% c("cluster", "membership")) return(predict_clusters(object, newdata, type))
  if (type == "density" && is.null(at) && is.null(column)) {
    rows <- if (is.null(newdata)) object$design$data else newdata
    arguments <- list(method = "pdf", at = NULL, column = NULL, level = level)
    found <- call_method("predict", object, arguments, whole_rows(object, rows), known_subjects(subject, rows))
    return(cbind(row = seq_len(nrow(rows)), found))
  }
  if (type == "restricted_mean" && !(is.numeric(at) && length(at) && all(is.finite(at)))) {
    stop("Give at: the finite times up to which to take the mean, such as the end of follow-up.", call. = FALSE)
  }
  if (is.null(at) && type != "mean") {
    stop("Give at: the ", if (type == "quantile") "probabilities" else "values", " at which to predict.",
         call. = FALSE)
  }
  predict_column(object, newdata, methods[[type]], at, choose_column(object, column), level, after, subject)
}

# From a column's name, one label for all rows, or a label for each.
known_subjects <- function(subject, rows) {
  if (is.null(subject)) return(NULL)
  if (is.character(subject) && length(subject) == 1 && subject %in% names(rows)) subject <- rows[[subject]]
  if (!length(subject) %in% c(1, nrow(rows))) {
    stop("subject must be a column's name, one subject, or one for each of the ", nrow(rows), " rows.", call. = FALSE)
  }
  list(subject = data.frame(subject = rep(plain_codes(subject), length.out = nrow(rows))))
}

# With NA in the columns that the rows lack.
whole_rows <- function(fit, rows) {
  if (is.data.frame(rows) && !length(fit$covariates) && is.null(model_tables(fit$design, rows)$values$y)) {
    stop("newdata has none of the fit's columns: ", toString(names(fit$types), width = 200), ".", call. = FALSE)
  }
  model_tables(fit$design, rows, fill = TRUE)$values
}

predict_clusters <- function(fit, newdata, type) {
  data <- if (is.null(newdata)) fit$design$data else newdata
  subject <- fit$design$subject
  if (!is.null(subject) && !subject %in% names(data)) {
    stop("Clusters are of subjects, so newdata needs their column '", subject, "'.", call. = FALSE)
  }
  rows <- if (is.null(subject)) rownames(data) else subjects_of(fit$design, data)
  if (is.null(newdata) && type == "cluster") return(stats::setNames(fit$rows$cluster, rows))
  chances <- call_method("membership", fit, if (!is.null(newdata)) {
    c(whole_rows(fit, newdata), if (!is.null(subject)) list(subject = role_column(fit$design, "subject", newdata)))
  })
  dimnames(chances) <- list(rows, levels(fit$rows$cluster))
  if (type == "membership") return(chances)
  stats::setNames(factor(max.col(chances, "first"), colnames(chances)), rows)
}

# By default the only one, or the only one that is censored.
choose_column <- function(fit, column) {
  columns <- names(fit$types)
  if (is.null(column)) column <- if (length(columns) == 1) columns else censored_columns(fit)
  if (length(column) != 1 || !column %in% columns) {
    stop("column must be one of: ", toString(columns, width = 400), ".", call. = FALSE)
  }
  column
}

censored_columns <- function(fit) {
  y <- model_tables(fit$design, fit$design$data)$values$y
  names(y)[vapply(y, inherits, TRUE, "Surv")]
}

# With no newdata: a regression's own rows, a row for each group, or one row that says nothing.
default_rows <- function(fit) {
  data <- fit$design$data
  if (length(fit$covariates)) return(data)
  if (is.null(fit$design$group)) return(data[1, 0, drop = FALSE])
  stats::setNames(data.frame(sort(unique(model_tables(fit$design, data)$values$group))), fit$design$group)
}

predict_column <- function(fit, newdata, method, at, column, level, after, subject) {
  rows <- if (is.null(newdata)) default_rows(fit) else newdata
  tables <- model_tables(fit$design, rows)$values
  if (!is.null(newdata) && !length(tables)) whole_rows(fit, rows)
  given <- if (!is.null(newdata)) setdiff(intersect(names(tables$y), names(fit$types)), column)
  tables$y <- if (length(given)) tables$y[given]
  tables <- c(tables, known_subjects(subject, rows))
  found <- data.frame(row = rep(seq_len(nrow(rows)), each = max(1, length(at))))
  tables <- lapply(tables, function(table) {
    if (is.factor(table)) table[found$row] else `rownames<-`(table[found$row, , drop = FALSE], NULL)
  })
  found$group <- tables$group
  if (!is.null(at)) found$at <- rep(unname(at), nrow(rows))
  arguments <- list(method = method, at = if (!is.null(at)) found["at"], column = column, level = level)
  arguments$after <- if (is.factor(after)) as.character(after) else unname(after)
  cbind(found, call_method("predict", fit, arguments, tables))
}
