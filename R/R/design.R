# A design says how the model's columns come from a data frame. Each of its terms is a call, with its side of
# the formula. R evaluates them, so a formula means what it does in lm, and Python sees only tables.

terms_of <- function(calls, side) {
  lapply(calls, function(call) {
    list(call = call, side = side, name = if (is.name(call)) as.character(call) else deparse1(call))
  })
}

table_design <- function(y, data) {
  if (!is.null(data)) {
    stop("data goes with a formula. Give the table alone, or a formula such as ~ a + b with data.",
         call. = FALSE)
  }
  if (inherits(y, "Surv") || (is.atomic(y) && length(y) && is.null(dim(y)))) {
    y <- structure(list(y = y), row.names = seq_len(NROW(y)), class = "data.frame")
  }
  if (!is.data.frame(y) && !is.matrix(y)) {
    stop("y must be a data frame, a matrix, a vector or a formula, not of class ", class(y)[1], ".",
         call. = FALSE)
  }
  data <- as.data.frame(y)
  names(data) <- make.unique(ifelse(nzchar(names(data)), names(data), paste0("V", seq_along(data))))
  list(data = data, terms = terms_of(lapply(names(data), as.name), "y"), env = baseenv())
}

# A sum of terms without those that name the subjects, as lme4's (1 | id) and survival's cluster(id) do.
without_subject <- function(call, data, env) {
  calls <- function(call, names) is.call(call) && deparse1(call[[1]]) %in% names
  if (calls(call, "(") && calls(call[[2]], c("|", "||"))) {
    right <- tryCatch(eval(call[[2]][[3]], data, env), error = function(e) NULL, warning = function(w) NULL)
    # Between logical values the bar is an "or".
    if (length(unique(stats::na.omit(right))) > 2 || is.null(right)) return(list(subjects = c(call[[2]][[3]])))
  }
  own <- get0("cluster", env, mode = "function")
  plain <- is.null(own) || environmentName(environment(own)) == "survival"
  if (calls(call, c("survival::cluster", if (plain) "cluster"))) return(list(subjects = c(call[[2]])))
  if (!calls(call, c("+", "-")) || length(call) < 3) return(list(rest = call))
  sides <- lapply(call[-1], without_subject, data, env)
  kept <- Filter(Negate(is.null), lapply(sides, `[[`, "rest"))
  rest <- if (length(kept) == 2) as.call(c(call[[1]], kept)) else if (length(kept)) kept[[1]]
  list(rest = rest, subjects = c(sides[[1]]$subjects, sides[[2]]$subjects))
}

one_subject <- function(subjects, data) {
  names <- unique(vapply(subjects, function(name) if (is.call(name)) deparse1(name) else as.character(name), ""))
  if (length(names) > 1 || (length(names) && !names %in% names(data))) {
    stop("The subjects must be one column of data, and not ", toString(names), ". Give the outermost level as ",
         "subject, and make any others covariates.", call. = FALSE)
  }
  if (length(names)) names
}

formula_design <- function(formula, data, subject = NULL) {
  if (!is.data.frame(data)) stop("A formula needs a data frame: give data.", call. = FALSE)
  data <- as.data.frame(data)
  found <- without_subject(formula[[length(formula)]], data, environment(formula))
  subject <- one_subject(c(found$subjects, if (is.character(subject) && length(subject) == 1) subject), data)
  formula[[length(formula)]] <- if (is.null(found$rest)) 1 else found$rest
  parsed <- stats::terms(formula, data = data[setdiff(names(data), setdiff(subject, all.vars(formula)))])
  if (!is.null(attr(parsed, "offset"))) stop("An offset cannot be fitted. Make it a covariate.", call. = FALSE)
  # Without subjects the model finds interactions by itself, so only the variables count.
  factors <- attr(parsed, "factors")
  right <- as.list(attr(parsed, "variables"))[-1][if (length(factors)) rowSums(factors) > 0 else 0]
  if (length(formula) == 2) {
    terms <- terms_of(right, "y")
  } else {
    left <- formula[[2]]
    # cbind itself would turn factors and Surv objects into numbers.
    left <- if (is.call(left) && identical(left[[1]], quote(cbind))) unname(as.list(left)[-1]) else list(left)
    terms <- c(terms_of(left, "y"), terms_of(setdiff(right, left), "x"))
  }
  products <- lapply(which(attr(parsed, "order") > 1), function(j) {
    vapply(terms_of(as.list(attr(parsed, "variables"))[-1][factors[, j] > 0], "x"), `[[`, "", "name")
  })
  list(data = data, terms = terms, env = environment(formula), subject = subject, products = products)
}

# The role is that of a column which is not fitted, such as "group".
with_role <- function(design, role, labels) {
  if (is.null(labels)) return(design)
  if (is.character(labels) && length(labels) == 1) {
    if (!labels %in% names(design$data)) stop(role, " names '", labels, "', which is not a column.", call. = FALSE)
    design[[role]] <- labels
  } else {
    if (!is.atomic(labels) || length(labels) != nrow(design$data)) {
      stop(role, " must be a column's name, or have a value for each of the ", nrow(design$data), " rows.",
           call. = FALSE)
    }
    design[[role]] <- utils::tail(make.unique(c(names(design$data), role)), 1)
    design$data[[design[[role]]]] <- labels
    design$added <- c(design$added, design[[role]])
  }
  design$terms <- Filter(function(term) term$name != design[[role]], design$terms)
  design
}

role_column <- function(design, role, rows = design$data) like_fitted(rows, design$data)[design[[role]]]

# The columns of x whose products a mixed model takes, since it finds none by itself.
product_columns <- function(design) {
  columns <- stats::setNames(lapply(design$terms, `[[`, "columns"), vapply(design$terms, `[[`, "", "name"))
  each <- lapply(design$products, function(names) asplit(as.matrix(expand.grid(columns[names])), 1))
  each <- lapply(unlist(each, recursive = FALSE), as.vector)
  if (length(each)) stats::setNames(each, seq_along(each))
}

# A matrix gives a column for each of its own, but a Surv object stays whole.
term_columns <- function(term, value) {
  if (inherits(value, "Surv") && !attr(value, "type") %in% c("right", "left", "interval")) {
    stop("A Surv column of type '", attr(value, "type"), "' cannot be fitted: late entry and competing events are ",
         "not modelled. Use Surv(time, event) with a logical event, or Surv(low, high, type = \"interval2\").",
         call. = FALSE)
  }
  if (inherits(value, "Surv") || is.null(dim(value))) return(stats::setNames(list(value), term$name))
  names <- if (ncol(value) == 1) term$name else paste0(term$name, ".", seq_len(ncol(value)))
  stats::setNames(lapply(seq_len(ncol(value)), function(j) value[, j]), names)
}

# The tables y, x and group of some rows. A response that they lack is left out, or with `fill` is missing.
model_tables <- function(design, rows, fill = FALSE) {
  if (!is.data.frame(rows) || !nrow(rows)) {
    stop("The data must be a data frame with at least one row.", call. = FALSE)
  }
  sides <- list()
  rows <- like_fitted(rows, design$data)
  for (i in seq_along(design$terms)) {
    term <- design$terms[[i]]
    absent <- setdiff(intersect(all.vars(term$call), names(design$data)), names(rows))
    if (length(absent)) {
      if (term$side == "x") stop("newdata lacks the covariate '", absent[1], "'.", call. = FALSE)
      if (fill) sides$y[term$columns] <- list(rep(NA_real_, nrow(rows)))
      next
    }
    value <- eval(term$call, rows, design$env)
    if (NROW(value) != nrow(rows)) {
      stop("'", term$name, "' must have a value for each of the ", nrow(rows), " rows.", call. = FALSE)
    }
    if (is.name(term$call)) value <- as_levels(value, design$data[[term$name]])
    if (is.logical(value) && all(is.na(value))) value[] <- NA_real_ # R's plain NA is of no particular type
    columns <- term_columns(term, value)
    sides[[term$side]] <- c(sides[[term$side]], columns)
    # So that scale and poly keep the fitted rows' centres in new ones.
    if (is.call(term$call)) design$terms[[i]]$call <- stats::makepredictcall(value, term$call)
    design$terms[[i]]$columns <- names(columns)
  }
  values <- lapply(sides, structure, row.names = attr(rows, "row.names"), class = "data.frame")
  if (!is.null(design$group)) {
    if (!design$group %in% names(rows)) {
      stop("newdata lacks the groups, in a column '", design$group, "'.", call. = FALSE)
    }
    values$group <- as_groups(as_levels(rows[[design$group]], design$data[[design$group]]))
  }
  list(values = values, terms = design$terms)
}
