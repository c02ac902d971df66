# The plots that have a line for each column, group, effect, row or cut.

plot_profile <- function(sheet) {
  frame <- sheet$frame[sheet$frame$layer == "profile", ]
  frame$column <- stats::reorder(frame$column, frame$y)
  short <- stats::setNames(sheet$ticks$label[match(frame$y, sheet$ticks$position)], frame$column)
  frame$cluster <- factor(frame$cluster)
  ggplot2::ggplot(frame, ggplot2::aes(.data$x, .data$column, colour = .data$cluster)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    ggplot2::geom_pointrange(ggplot2::aes(xmin = .data$low, xmax = .data$high), size = 0.2, show.legend = FALSE) +
    ggplot2::facet_wrap("cluster", labeller = "label_both") +
    ggplot2::scale_y_discrete(labels = short) +
    ggplot2::scale_x_continuous(breaks = -1:1, limits = c(-1.01, 1.01)) +
    ggplot2::labs(x = "lower or higher than the other clusters (Somers' D)", y = NULL, caption = caption(sheet))
}

plot_shares <- function(shares) {
  shares$group <- factor(shares$group, rev(unique(shares$group)))
  ggplot2::ggplot(shares, ggplot2::aes(.data$estimate, .data$group, colour = .data$cluster)) +
    ggplot2::geom_pointrange(ggplot2::aes(xmin = .data$low, xmax = .data$high), size = 0.3, show.legend = FALSE) +
    ggplot2::facet_wrap("cluster", labeller = "label_both") + ggplot2::expand_limits(x = 0) +
    ggplot2::labs(x = "share of the group", y = NULL)
}

plot_intervals <- function(sheet) {
  sheet <- with_levels(sheet, "y")
  frame <- sheet$frame[sheet$frame$layer %in% c("effect", "measured", "true", "pooled", "relevance"), ]
  if (is.null(frame$low)) frame[c("low", "high")] <- list(0, frame$x)
  colours <- c(effect = BLUE, true = BLUE, relevance = BLUE, measured = "grey60", pooled = "black")
  forest <- "true" %in% frame$layer
  if (forest) sheet$caption <- c("Grey points are the measured values, and blue ones the true values.", sheet$caption)
  ggplot2::ggplot(frame, ggplot2::aes(.data$x, .data$y, colour = .data$layer)) +
    (if (!forest) ggplot2::geom_vline(xintercept = 0, colour = "grey60")) +
    ggplot2::geom_pointrange(ggplot2::aes(xmin = .data$low, xmax = .data$high), size = 0.3, orientation = "y") +
    (if (length(unique(frame$panel)) > 1) ggplot2::facet_wrap("panel", scales = "free_x")) +
    ggplot2::scale_colour_manual(values = colours, guide = "none") + sheet$scales +
    ggplot2::labs(x = sheet$x, y = NULL, caption = caption(sheet))
}

plot_tree <- function(sheet) {
  sheet <- with_levels(sheet, "y")
  frame <- sheet$frame[sheet$frame$layer %in% c("union", "cut"), ]
  frame$cluster <- factor(frame$cluster)
  aes <- ggplot2::aes
  bars <- aes(xmin = .data$low, xmax = .data$high, ymin = .data$y - 0.42, ymax = .data$y + 0.42, fill = .data$cluster)
  roomy <- frame[frame$high - frame$low > 0.014 * (nchar(frame$label) + 0.5), ]
  ggplot2::ggplot(frame, aes(.data$x, .data$y, label = .data$label)) +
    ggplot2::geom_rect(bars, colour = "white", alpha = 0.6) + ggplot2::geom_text(data = roomy, size = 3) +
    ggplot2::geom_text(aes(x = 1.06), sheet$frame[sheet$frame$layer == "stability", ], size = 3) +
    ggplot2::scale_x_continuous(breaks = c(0, 0.5, 1.06), labels = c("0", "50%", "stability")) +
    ggplot2::scale_fill_discrete(breaks = levels(frame$cluster), na.value = "grey80") + sheet$scales +
    ggplot2::labs(x = sheet$x, y = sheet$y, caption = "Each bar is a cut of the tree. The colours are the fit's clusters.")
}
