skip_without_engine <- function() {
  skip_if_not(reticulate::py_module_available("pybnpmix"), "the Python package is not installed")
}

short <- function(...) list(niter = 150, nburn = 50, print_message = FALSE, ...)

quick <- function(..., sweeps = 100) {
  withCallingHandlers(
    bnp_fit(..., max_sweeps = sweeps, threads = 1, progress = FALSE),
    warning = function(w) if (grepl("stopped at its limit", conditionMessage(w))) invokeRestart("muffleWarning")
  )
}
