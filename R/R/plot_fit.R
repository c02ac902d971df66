plot.bnp_fit <- function(x, kind = NULL, column = NULL, covariate = NULL, ...) {
  chkDots(...)
  kinds <- c("clusters", "profile", "density", "survival", "regression", "residuals", "shares", "tree", "relevance", "effects",
             "trajectories", "forest")
  kind <- if (is.null(kind)) default_kind(x) else match.arg(kind, kinds)
  if (!length(x$covariates) && (kind %in% c("regression", "residuals", "effects") || !is.null(covariate))) {
    stop("This plot is for a fit with covariates. Give bnp_fit a formula.", call. = FALSE)
  }
  if (kind == "shares" && is.null(x$shares)) {
    stop("This plot is for a fit with groups. Give bnp_fit the argument group.", call. = FALSE)
  }
  drawn <- switch(kind,
    shares = plot_shares(x$shares),
    profile = plot_profile(plot_sheet(x, "profile", column)),
    tree = plot_tree(plot_sheet(x, "tree", column)),
    relevance = , effects = , forest = plot_intervals(plot_sheet(x, kind, column, covariate = covariate)),
    plot_layers(sheet_of(x, kind, column, covariate = covariate))
  )
  drawn + ggplot2::theme_bw()
}

default_kind <- function(fit) {
  single <- length(fit$types) == 1
  if (isTRUE(fit$timed)) return("trajectories")
  if (!is.null(fit$design[["se"]]) && !length(fit$covariates)) return("forest")
  if (single && length(censored_columns(fit)) && is.null(fit$design$subject)) return("survival")
  if (length(fit$covariates)) return("regression")
  if (single) "density" else if (is.null(fit$shares)) "clusters" else "shares"
}

# Python computes what is drawn, as a row for each point with its layer, and ggplot2 draws it.
plot_sheet <- function(fit, kind, column, ...) {
  options <- Filter(Negate(is.null), list(dimension = column, ...))
  call_method("plot", fit, list(kind = kind, options = options))
}

sheet_of <- function(fit, kind, column, ...) {
  count <- length(if (is.null(column)) fit$types else column)
  regression <- length(fit$covariates) > 0
  sheet <- if (kind == "clusters" && count == 1 && !regression) {
    plot_sheet(fit, "density", column, show_hist = TRUE, show_clust = TRUE)
  } else if (kind == "clusters") {
    plot_sheet(fit, if (count > 2 && !regression) "projection" else "scatter", column, ...)
  } else if (kind == "density" && (regression || !is.null(fit$shares))) {
    plot_sheet(fit, "overlay", column, ...)
  } else if (kind == "density") {
    plot_sheet(fit, "density", column, show_hist = TRUE)
  } else {
    plot_sheet(fit, kind, column, ...)
  }
  held <- length(fit$covariates) > 1 && kind %in% c("density", "survival", "regression")
  sheet$caption <- c(
    sheet$caption, if (held) "The other covariates are at their medians or commonest levels.",
    if ("outside" %in% sheet$frame$layer) "A triangle stands for a row that lies farther out."
  )
  sheet
}

# A scale serves all panels, so each panel of levels is moved to a stretch of the axis that is its own.
with_levels <- function(sheet, axis) {
  ticks <- sheet$ticks[sheet$ticks$axis == axis, ]
  if (!nrow(ticks)) return(sheet)
  along <- intersect(paste0(axis, c("", "min", "max")), names(sheet$frame))
  panels <- unique(stats::na.omit(ticks$panel))
  step <- 10 * max(1, abs(unlist(sheet$frame[along])), na.rm = TRUE)
  shift <- function(panel) step * match(panel, panels, nomatch = 0)
  if (length(panels)) sheet$frame[along] <- sheet$frame[along] + shift(sheet$frame$panel)
  places <- ticks$position + shift(ticks$panel)
  breaks <- function(limits) {
    own <- places[places >= limits[1] & places <= limits[2]]
    if (length(own)) own else pretty(limits, 4)
  }
  labels <- function(at) ifelse(at %in% places, ticks$label[match(at, places)], format(at, trim = TRUE))
  scale <- if (axis == "x") ggplot2::scale_x_continuous else ggplot2::scale_y_continuous
  sheet$scales <- c(sheet$scales, scale(breaks = breaks, labels = labels, minor_breaks = NULL))
  sheet
}

caption <- function(sheet) {
  if (length(sheet$caption)) paste(strwrap(paste(sheet$caption, collapse = " "), 90), collapse = "\n")
}

BLUE <- "#1B4F9C"

# A layer of some rows, or nothing if there are none. It is coloured by the first of `by` that they have.
layer_of <- function(geom, rows, mapping, by = NULL, look = "colour", plain = BLUE, ...) {
  if (!nrow(rows)) return(NULL)
  by <- Filter(function(name) !all(is.na(rows[[name]])), by)
  fixed <- list(...)
  if (length(by)) {
    rows$series <- rows[[by[1]]]
    mapping[[look]] <- ggplot2::aes(.data$series)[[1]]
  } else {
    fixed[[look]] <- plain
  }
  do.call(geom, c(list(mapping, rows), fixed))
}

curve_layers <- function(of) {
  aes <- ggplot2::aes
  fitted <- of("density", "survival", "mean")
  smooth <- fitted$mark %in% c(NA, "curve")
  marks <- rbind(fitted[!smooth, ], of("means", "mass"))
  line <- aes(group = .data$line)
  range <- aes(ymin = .data$low, ymax = .data$high, group = .data$line)
  list(
    layer_of(ggplot2::geom_ribbon, fitted[smooth & !is.na(fitted$low), ], range, "curve", "fill", alpha = 0.2),
    layer_of(ggplot2::geom_path, of("subject"), line, "cluster", linewidth = 0.3, alpha = 0.45),
    layer_of(ggplot2::geom_ribbon, of("cluster"), aes(ymin = .data$low, ymax = .data$high), "cluster", "fill",
             alpha = 0.25),
    layer_of(ggplot2::geom_path, of("cluster"), aes(), "cluster", linewidth = 1.2),
    layer_of(ggplot2::geom_text, of("key"), aes(label = .data$label), "curve", hjust = 1, size = 3, fontface = 2),
    layer_of(ggplot2::geom_path, of("empirical"), line, "curve", plain = "grey20", linewidth = 0.3),
    layer_of(ggplot2::geom_path, of("quantile"), line, plain = "grey30", linewidth = 0.3, linetype = "dashed"),
    layer_of(ggplot2::geom_path, fitted[smooth, ], line, "curve", linewidth = 0.8),
    layer_of(ggplot2::geom_linerange, marks[!is.na(marks$low), ], range, "curve"),
    layer_of(ggplot2::geom_point, marks, aes(), "curve"),
    layer_of(ggplot2::geom_segment, of("mass"), aes(xend = .data$x, yend = 0), "curve"),
    layer_of(ggplot2::geom_text, of("mass"), aes(label = sprintf("%.0f%%", 100 * .data$probability)), "curve",
             vjust = -0.8, size = 3, show.legend = FALSE)
  )
}

# Arrows that point the same way would have their labels on top of each other.
spread_labels <- function(labels, points) {
  if (nrow(labels) < 2) return(labels)
  labels <- labels[order(labels$y), ]
  room <- c(0.2 * diff(range(points$x)), 0.04 * diff(range(points$y)))
  for (i in 2:nrow(labels)) {
    near <- which(abs(labels$x[seq_len(i - 1)] - labels$x[i]) < room[1])
    labels$y[i] <- max(labels$y[i], labels$y[near] + room[2])
  }
  labels
}

row_layers <- function(of) {
  aes <- ggplot2::aes
  bars <- aes(xmin = .data$xmin, xmax = .data$xmax, ymin = 0, ymax = .data$y)
  arrows <- aes(.data$xend, .data$yend, xend = .data$x, yend = .data$y)
  labels <- spread_labels(of("direction"), of("points", "imputed"))
  size <- if (nrow(of("points")) > 2000) 0.4 else 1.2
  list(
    layer_of(ggplot2::geom_rect, of("histogram"), bars, look = "fill", plain = "grey85"),
    layer_of(ggplot2::geom_point, of("points"), aes(), "cluster", plain = "grey50", size = size, alpha = 0.8),
    layer_of(ggplot2::geom_point, of("imputed"), aes(), "cluster", plain = "grey50", size = size + 0.3, shape = 1),
    layer_of(ggplot2::geom_point, of("outside"), aes(), plain = "black", shape = 17),
    layer_of(ggplot2::geom_point, of("outliers"), aes(), plain = "black", size = 3.5, shape = 1),
    layer_of(ggplot2::geom_segment, of("direction"), arrows, plain = "grey30", linewidth = 0.3,
             arrow = ggplot2::arrow(20, ggplot2::unit(2, "mm"))),
    layer_of(ggplot2::geom_text, labels, aes(label = .data$label),
             plain = "black", size = 3, hjust = "inward", vjust = -0.5)
  )
}

plot_layers <- function(sheet) {
  sheet <- with_levels(with_levels(sheet, "x"), "y")
  frame <- sheet$frame
  frame[setdiff(c("panel", "curve", "piece", "mark", "low", "cluster"), names(frame))] <- NA
  frame$cluster <- factor(frame$cluster)
  frame$line <- paste(frame$curve, frame$piece)
  keys <- frame[frame$layer == "key", ]
  # Each panel names its own curves, so their colours start again in each.
  place <- stats::ave(seq_len(nrow(keys)), keys$panel, FUN = seq_along)
  if (nrow(keys)) frame$curve <- factor(place[match(frame$curve, keys$curve)])
  frame$y[frame$layer == "key"] <- keys$y + 0.6 * (keys$y - round(keys$y)) # R's panels are lower
  of <- function(...) frame[frame$layer %in% c(...), ]
  panels <- if (length(unique(stats::na.omit(frame$panel))) > 1) {
    scales <- if (nzchar(sheet$x)) "fixed" else if (nrow(of("density"))) "free" else "free_x"
    ggplot2::facet_wrap("panel", scales = scales)
  }
  legend <- if (nlevels(frame$cluster)) "cluster"
  ggplot2::ggplot(frame, ggplot2::aes(.data$x, .data$y)) + row_layers(of) + curve_layers(of) + panels +
    (if (nrow(keys)) ggplot2::guides(colour = "none", fill = "none")) +
    sheet$scales + ggplot2::labs(x = sheet$x, y = sheet$y, colour = legend, fill = legend, caption = caption(sheet))
}
