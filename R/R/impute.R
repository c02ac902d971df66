impute <- function(object, ...) UseMethod("impute")

impute.bnp_fit <- function(object, newdata = NULL, draws = NULL, ..., long = FALSE) {
  chkDots(...)
  if (long && is.null(draws)) stop("long goes with draws. Give their number, as in draws = 20.", call. = FALSE)
  rows <- if (is.null(newdata)) object$design$data else newdata
  known <- whole_rows(object, rows)
  seed <- if (is.null(draws)) 0 else draw_seed()
  tables <- call_method("impute", object, list(draws = draws, seed = seed), if (!is.null(newdata)) known)
  if (is.null(newdata)) rows[object$design$added] <- NULL
  completed <- lapply(tables, fill_gaps, rows = rows, known = c(known$y, known$x), fit = object)
  if (long) return(stacked(completed, c(known$y, known$x)))
  if (is.null(draws)) completed[[1]] else completed
}

# The long form of mice, in which the table with its gaps is imputation 0. A censored value is a gap there.
stacked <- function(completed, known) {
  incomplete <- completed[[1]]
  for (name in intersect(names(known), names(incomplete))) {
    values <- known[[name]]
    incomplete[[name]][if (inherits(values, "Surv")) !values[, "status"] %in% 1 else is.na(values)] <- NA
  }
  rows <- attr(incomplete, "row.names")
  long <- do.call(rbind, c(list(incomplete), completed, make.row.names = FALSE))
  cbind(.imp = rep(0:length(completed), each = length(rows)), .id = rows, long)
}

# Only the gaps change, so a column keeps its class. One that a formula computes is added.
fill_gaps <- function(filled, rows, known, fit) {
  for (name in intersect(names(filled), c(names(fit$types), fit$covariates))) {
    old <- known[[name]]
    new <- filled[[name]]
    if (!inherits(old, "Surv") && !anyNA(old)) next
    if (inherits(old, "Surv") || all(is.na(old))) {
      rows[[name]] <- like_given(new, rows[[name]], fit$design$data[[name]])
      next
    }
    gaps <- is.na(old)
    new <- if (is.factor(new) || is.factor(old)) as.character(new[gaps]) else new[gaps]
    if (is.factor(old)) levels(old) <- union(levels(old), new)
    if (is.logical(old)) new <- as.logical(new)
    if (is.numeric(old) || inherits(old, "difftime")) new <- as.numeric(new)
    if (is.integer(old) && all(new == round(new))) new <- as.integer(new)
    old[gaps] <- new
    rows[[name]] <- like_given(old, rows[[name]], fit$design$data[[name]])
  }
  rows
}
