engine <- function(module = "pybnpmix.r.bridge") {
  tryCatch(reticulate::import(module, convert = FALSE), error = function(e) {
    stop(
      "The Python package pybnpmix did not load. Install it with pip, and before its first use in an R ",
      "session, point the environment variable RETICULATE_PYTHON to that Python. The cause: ",
      conditionMessage(e),
      call. = FALSE
    )
  })
}

# Arguments and results cross as .rds files, which works with any release of reticulate and of numpy.
call_engine <- function(name, arguments) {
  files <- tempfile(c("request", "reply"), fileext = ".rds")
  on.exit(unlink(files))
  saveRDS(rapply(arguments, plain_codes, "haven_labelled", how = "replace"), files[1], compress = FALSE)
  engine()$call(name, files[1], files[2])
  reply <- readRDS(files[2])
  caller <- call(sub("membership", "predict", name))
  for (text in reply[["warnings"]]) warning(simpleWarning(text, caller))
  if (!is.null(reply[["error"]])) stop(simpleError(reply[["error"]], caller))
  reply[["value"]]
}
