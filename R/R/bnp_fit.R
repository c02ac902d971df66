bnp_fit <- function(y, data = NULL, group = NULL, types = NULL, resolution = NULL, ess = 100,
                    max_sweeps = NULL, threads = NULL, progress = interactive(), n_clusters = NULL,
                    subject = NULL, se = NULL, survey_weights = NULL) {
  design <- if (inherits(y, "formula")) formula_design(y, data, subject) else table_design(y, data)
  roles <- list(group = group, subject = subject, se = se, survey_weights = survey_weights)
  for (role in names(roles)) design <- with_role(design, role, roles[[role]])
  tables <- model_tables(design, design$data)
  design$terms <- tables$terms
  options <- list(
    types = if (length(types)) as.list(types), resolution = resolution, ess = ess, max_sweeps = max_sweeps,
    n_clusters = n_clusters, threads = threads, progress = progress, seed = draw_seed(),
    named = if (inherits(y, "formula") && "." %in% all.vars(y)) all.vars(y)
  )
  for (role in names(roles)[-1]) if (!is.null(design[[role]])) options[[role]] <- role_column(design, role)
  if (!is.null(design$subject)) options$products <- product_columns(design)
  fit <- call_engine("bnp_fit", c(tables$values, options))
  used <- c(names(fit$types), fit$covariates)
  design$terms <- Filter(function(term) any(term$columns %in% used), design$terms)
  fit$rows <- as_partition(fit$rows, design)
  if (!is.null(fit$shares)) fit$shares$cluster <- factor(fit$shares$cluster)
  structure(c(fit, list(call = match.call(), design = design)), class = "bnp_fit")
}

call_method <- function(name, fit, ...) {
  call_engine(paste0(name, ".bnp_fit"), c(list(saved = fit$saved), ...))
}

as_partition <- function(rows, design) {
  rows$cluster <- factor(rows$cluster)
  names <- if (is.null(design$subject)) attr(design$data, "row.names") else subjects_of(design, design$data)
  structure(rows, row.names = names)
}

subjects_of <- function(design, rows) make.unique(as.character(unique(rows[[design$subject]])))

partition.bnp_fit <- function(object, dist = "merged", max_k = NULL, n_clusters = NULL, ...) {
  chkDots(...)
  if (identical(dist, "merged") && is.null(max_k) && is.null(n_clusters)) return(object$rows)
  arguments <- list(dist = dist, max_k = max_k, n_clusters = n_clusters)
  as_partition(call_method("partition", object, arguments), object$design)
}

write_paragraphs <- function(texts, initial = "", prefix = strrep(" ", nchar(initial))) {
  for (text in texts) writeLines(strwrap(text, initial = initial, prefix = prefix, width = getOption("width") - 8))
}

print.bnp_fit <- function(x, ...) {
  write_paragraphs(x$findings[1])
  write_paragraphs(x$findings[-1], "- ")
  writeLines("")
  write_paragraphs(x$verdict)
  invisible(x)
}

summary.bnp_fit <- function(object, ...) {
  parts <- c("findings", "verdict", "clusters", "shares", "comparisons", "effects", "checks", "model")
  structure(c(object[parts], list(restricted = object$restricted, effects_caption = object$effects_caption)), class = "summary.bnp_fit")
}

print.summary.bnp_fit <- function(x, digits = 3, ...) {
  print.bnp_fit(x)
  show <- function(title, table, note, ...) if (NROW(table)) {
    writeLines(c("", title))
    write_paragraphs(note)
    print(table, digits = digits, ...)
  }
  if (is.null(x$effects)) {
    means <- x$clusters[!grepl("_(low|high)$|^sigma2", names(x$clusters))]
    shown <- do.call(rbind, lapply(means, function(values) format(zapsmall(values, digits), digits = digits)))
    colnames(shown) <- seq_len(ncol(shown))
    show("Clusters (means; fit$clusters has the intervals and covariances)", noquote(shown, right = TRUE),
         x$restricted)
  }
  show(if (is.null(x$effects_caption)) "Effects (95% intervals)" else x$effects_caption, x$effects, NULL)
  show("Distances between the groups, from 0 to 1 (95% intervals)", x$comparisons,
       if (length(x$restricted)) "Censored values are compared as far as both groups were observed.",
       row.names = FALSE)
  writeLines(c("", "Checks"))
  labels <- sprintf("  %-5s%-13s", ifelse(x$checks$ok, "ok", "FAIL"), x$checks$check)
  Map(write_paragraphs, x$checks$message, labels)
  writeLines(c("", "Model"))
  Map(write_paragraphs, x$model, sprintf("  %-12s", paste0(names(x$model), ":")))
  invisible(x)
}
