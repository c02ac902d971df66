# Columns whose numbers mean nothing without their attributes: haven's labelled codes, and durations.

# The bare codes of a labelled vector, with NA wherever is.na finds a gap once haven is loaded.
plain_codes <- function(values, like = values) {
  if (!inherits(like, "haven_labelled") || is.factor(values)) return(values)
  codes <- as.vector(unclass(values))
  range <- attr(like, "na_range")
  gaps <- codes %in% attr(like, "na_values")
  if (length(range)) gaps <- gaps | (codes >= range[1] & codes <= range[2])
  replace(codes, which(gaps), NA)
}

# A factor, if every value that was fitted has a label. New rows may give the codes or the labels.
as_levels <- function(values, fitted) {
  labels <- if (inherits(fitted, "haven_labelled")) sort(attr(fitted, "labels"))
  labels <- labels[!is.na(plain_codes(labels, fitted))]
  if (!length(labels) || !all(stats::na.omit(plain_codes(fitted)) %in% labels)) return(values)
  text <- ifelse(values %in% labels, names(labels)[match(values, labels)], as.character(values))
  factor(text, union(names(labels), text))
}

# Rows with bare codes, and with their durations in the units of the fitted ones.
like_fitted <- function(rows, fitted) {
  for (name in intersect(names(rows), names(fitted))) {
    values <- plain_codes(plain_codes(rows[[name]]), fitted[[name]])
    rows[[name]] <- in_units(values, fitted[[name]], paste0("'", name, "'"))
  }
  rows
}

in_units <- function(values, like, what) {
  if (!inherits(values, "difftime")) return(values)
  if (!inherits(like, "difftime")) {
    stop(what, " is a difftime, but the fit has plain numbers, whose unit is not known. Convert it with ",
         "as.numeric(x, units = \"days\") or the like.", call. = FALSE)
  }
  as.numeric(values, units = units(like))
}

in_response_units <- function(values, design) {
  calls <- lapply(Filter(function(term) term$side == "y", design$terms), `[[`, "call")
  durations <- Filter(function(column) inherits(column, "difftime"),
                      design$data[intersect(unlist(lapply(calls, all.vars)), names(design$data))])
  in_units(values, if (length(unique(lapply(durations, units))) == 1) durations[[1]], "The time to predict at")
}

# The inverse of the functions above, for a column that has been completed.
like_given <- function(values, given, fitted) {
  if (inherits(given, "difftime")) return(`units<-`(as.difftime(values, units = units(fitted)), units(given)))
  if (!inherits(given, "haven_labelled")) return(values)
  codes <- if (is.factor(values)) attr(fitted, "labels")[as.character(values)] else values
  gaps <- is.na(plain_codes(given))
  `attributes<-`(replace(plain_codes(given), gaps, codes[gaps]), attributes(given))
}
