skip_without_engine()

layers <- function(drawn) vapply(drawn$layers, function(layer) class(layer$geom)[1], "")

set.seed(1)
large <- rep(c(FALSE, TRUE), c(60, 30))
table <- data.frame(
  `body mass` = rnorm(90, 10 + 20 * large), length = rnorm(90, 50 - 20 * large), noise = rnorm(90),
  colour = factor(ifelse(large, "red", "blue"), c("red", "blue")), large = large,
  grade = ordered(sample(c("low", "high"), 90, TRUE), c("low", "high")),
  row.names = paste0("r", 1:90), check.names = FALSE
)
table[c(1, 90), "body mass"] <- NA
table[2, c("colour", "large")] <- NA
fit <- quick(table)

test_that("a data frame with factors and NA is clustered", {
  part <- partition(fit)
  expect_identical(as.integer(part$cluster), 1L + large)
  expect_identical(rownames(part), rownames(table))
  expect_identical(unlist(fit$types[c("colour", "grade")]), c(colour = "categorical", grade = "ordinal"))
  expect_equal(fit$clusters[["mean[length]"]], c(50, 30), tolerance = 0.02)
  expect_gt(fit$clusters[2, "share[large=TRUE]"], 0.9)
  expect_identical(nlevels(partition(fit, "VI", max_k = 1)$cluster), 1L)
  expect_identical(nlevels(partition(fit, n_clusters = 1)$cluster), 1L)
  expect_error(partition(fit, n_clusters = 80), "bnp_fit(table, n_clusters = 80)", fixed = TRUE)
  expect_identical(nlevels(partition(quick(table, n_clusters = 3))$cluster), 3L)
  expect_output(print(fit), "90 rows fall into 2 clusters.*Cluster 2 \\(30 rows")
  expect_output(print(summary(fit)), "mean\\[body mass\\].*Checks.*Missing: +4 cells")
})

test_that("impute fills the gaps and nothing else", {
  filled <- impute(fit)
  expect_identical(lapply(filled, class), lapply(table, class))
  expect_identical(filled[3:89, ], table[3:89, ])
  expect_equal(filled[c(1, 90), "body mass"], c(10, 30), tolerance = 0.1)
  expect_identical(list(as.character(filled$colour[2]), filled$large[2]), list("blue", FALSE))
  draws <- lapply(c(1, 1, 2), function(seed) {
    set.seed(seed)
    vapply(impute(fit, draws = 3), function(each) each[1, 1], 0)
  })
  expect_identical(draws[[1]], draws[[2]])
  expect_length(unique(unlist(draws)), 6)
  new <- impute(fit, data.frame(length = 30, colour = NA, note = "kept"))
  expect_identical(c(as.character(new$colour), new$note), c("red", "kept"))
  expect_equal(new[["body mass"]], 30, tolerance = 0.05)
})

test_that("predict gives clusters, and any column given the others", {
  new <- data.frame(length = c(50, 30), row.names = c("a", "b"))
  expect_identical(predict(fit, new), factor(c(a = 1, b = 2)))
  expect_equal(unname(predict(fit, new, "membership")), diag(2), tolerance = 0.01)
  expect_equal(predict(fit, new, column = "body mass")$estimate, c(10, 30), tolerance = 0.05)
  red <- predict(fit, new, "density", at = c("red", "blue"), column = "colour")
  expect_identical(red$row, c(1L, 1L, 2L, 2L))
  expect_equal(round(red$estimate), c(0, 1, 1, 0))
  expect_equal(predict(fit, type = "cdf", at = 40, column = "length")$estimate, 1 / 3, tolerance = 0.1)
})

test_that("a fit survives saveRDS, and set.seed repeats it", {
  path <- tempfile()
  saveRDS(fit, path)
  fits <- lapply(1:2, function(i) {
    set.seed(3)
    quick(table$length, sweeps = 20)
  })
  expect_identical(fits[[1]]$clusters, fits[[2]]$clusters)
  expect_identical(impute(readRDS(path)), impute(fit))
})

test_that("a dot leaves out an identifier, and a covariate that is named is used", {
  rows <- data.frame(table[2:3], id = 1:90)
  expect_warning(dot <- quick(length ~ ., rows, sweeps = 10), "'id'")
  expect_identical(dot$covariates, "noise")
  expect_identical(quick(length ~ noise + id, rows, sweeps = 10)$covariates, c("noise", "id"))
})

test_that("a formula means what it does in R", {
  set.seed(2)
  rows <- data.frame(x = runif(100, 1, 9), arm = rep(c("a", "b"), 50), id = 1:100)
  rows$y <- exp(rows$x / 4 + (rows$arm == "b") + rnorm(100, 0, 0.05))
  curve <- quick(log(y) ~ . - id - x + scale(x), rows)
  expect_identical(curve$covariates, c("arm", "scale(x)"))
  new <- data.frame(x = c(4, 8), arm = c("a", "b"))
  expect_equal(predict(curve, new)$estimate, c(1, 3), tolerance = 0.03)
  expect_equal(predict(curve, new[1, ], "quantile", at = pnorm(c(-1, 1)))$estimate, c(0.95, 1.05), tolerance = 0.04)
  expect_error(predict(curve, new["x"]), "lacks the covariate 'arm'")
  built <- ggplot2::ggplot_build(plot(curve))
  expect_identical(built$layout$panel_params[[match("arm", built$layout$layout$panel)]]$x$get_labels(), c("a", "b"))
  expect_true("GeomPoint" %in% layers(plot(curve, "residuals")))
})

test_that("Surv columns are censored, in groups too", {
  skip_if_not_installed("survival")
  lung <- survival::lung
  times <- quick(survival::Surv(time, status) ~ 1, lung, group = "sex")
  found <- predict(times, type = "survival", at = c(200, 400))
  meier <- summary(survival::survfit(survival::Surv(time, status) ~ sex, lung), times = c(200, 400))
  expect_true(all(abs(found$estimate - meier$surv) < 2 * meier$std.err))
  expect_identical(as.character(found$group), c("1", "1", "2", "2"))
  filled <- impute(times)[["survival::Surv(time, status)"]]
  expect_identical(filled > lung$time, lung$status == 1)
  expect_identical(sum(layers(plot(times)) == "GeomPath"), 2L)
  expect_identical(plot(times, "shares")$data$estimate, times$shares$estimate)
  left <- quick(survival::Surv(1:20, 1:20 > 5, type = "left"), sweeps = 20)
  expect_identical(impute(left)$y < 1:20, 1:20 <= 5)
  expect_error(bnp_fit(survival::Surv(1:9, 2:10, rep(1, 9))), "late entry")
})

test_that("answers past follow-up warn, and the restricted mean is the area under the curve", {
  skip_if_not_installed("survival")
  cut <- with(survival::lung, data.frame(days = survival::Surv(pmin(time, 300), status == 2 & time <= 300), sex))
  times <- quick(cut["days"])
  expect_warning(predict(times, type = "survival", at = 400), 'ends at 300.*type = "restricted_mean", at = 300')
  expect_warning(predict(times, type = "mean"), "rests on the prior")
  curve <- predict(times, type = "survival", at = 0:299)$estimate  # the times are whole days
  found <- predict(times, type = "restricted_mean", at = 300)
  expect_equal(found$estimate, sum(curve), tolerance = 1e-3)
  meier <- summary(survival::survfit(days ~ 1, cut), rmean = 300)$table
  expect_lt(abs(found$estimate - meier[["rmean"]]), meier[["se(rmean)"]])
  expect_equal(predict(times, type = "survival", at = 249, after = 99)$estimate, curve[250] / curve[100])
  expect_error(predict(times, type = "hazard", at = 200, after = 100), "after goes only with")
  expect_error(predict(times, type = "restricted_mean"), "Give at: the finite times")
  drawn <- plot(times)
  expect_equal(max(drawn$data$x), 300)
  expect_match(drawn$labels$caption, "Follow-up of days ends at 300")
  expect_output(print(summary(quick(days ~ factor(sex), cut))), "restricted mean of days up to 300")
})

test_that("the plots show the fit's own numbers", {
  points <- ggplot2::layer_data(plot(fit, column = c("length", "noise")))
  expect_setequal(points$x, table$length)
  expect_length(unique(points$colour), 2)
  expect_true("GeomText" %in% layers(plot(fit)))
  profile <- plot(fit, "profile")$data
  expect_equal(profile$x[profile$column == "length"], c(1, -1), tolerance = 0.02)
  built <- ggplot2::ggplot_build(plot(fit, "density", c("length", "colour", "grade")))
  labels <- lapply(built$layout$panel_params, function(panel) panel$x$get_labels())
  expect_identical(labels[2:3], list(c("red", "blue"), c("low", "high")))
})

test_that("a plot says which rows lie beyond it", {
  far <- quick(c(table$noise, 500), sweeps = 20)
  expect_match(plot(far)$labels$caption, "Beyond the range of the plot: 1 row in y.", fixed = TRUE)
})

test_that("mistakes are explained in R's terms", {
  expect_warning(quick(cbind(table[2:3], id = 1:90), sweeps = 10), 'types = list(id = "continuous")', fixed = TRUE)
  expect_error(bnp_fit(table, types = list(noise = c(0, Inf))), "'noise'.*make them NA")
  expect_error(bnp_fit(table, group = "nothing"), "not a column")
  expect_error(bnp_fit(length ~ noise), "give data")
  expect_error(bnp_fit(list(1, 2)), "data frame")
  expect_warning(predict(fit, data.frame(colour = "green")), "'green' in column 'colour'")
  expect_error(predict(fit, data.frame(other = 1)), "none of the fit's columns")
  expect_error(predict(fit, type = "quantile", column = "length"), "Give at")
  expect_error(plot(fit, "shares"), "a fit with groups")
})

test_that("a formula or the argument names the subjects, and coef has the effects", {
  set.seed(1)
  visits <- data.frame(id = rep(letters[1:20], each = 5), time = 0:4, arm = rep(c("a", "b"), each = 50))
  visits$y <- rnorm(100, rep(rnorm(20), each = 5) + visits$time * (1 + (visits$arm == "b")), 0.3)
  fitted <- function(...) {
    set.seed(1)
    quick(..., data = visits)
  }
  made <- fitted(y ~ time * arm + (time | id))
  expect_identical(coef(fitted(y ~ time * arm, subject = "id")), coef(made))
  expect_identical(coef(fitted(y ~ cluster(id) + time * arm)), coef(made))
  expect_equal(coef(made), c(`time from 1 to 3` = 3, `arm from a to b` = 2), tolerance = 0.3)
  expect_match(made$model[["Data"]], "time:arm")
  expect_identical(rownames(partition(made)), letters[1:20])
  expect_identical(names(predict(made, visits[1:10, ], type = "cluster")), c("a", "b"))
  expect_length(predict(made, data.frame(time = 2, arm = "a"))$estimate, 1)
  expect_error(fitted(y ~ time + (1 | arm / id)), "one column of data")
  expect_error(coef(fit), "for a fit with covariates")
})
