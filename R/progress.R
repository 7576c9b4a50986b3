# The progress of a long fit or interval, on one line that is written over.

#' @param task String from Rust.
#' @param done,total Numbers: steps. The second is 0 if it is not known.
#' @noRd
show_progress <- function(task, done, total) {
  what <- switch(task,
    search = "Searching for the maximum", rows = "Summing the rows' information",
    information = "Working out standard errors", profile = "Profiling the likelihood"
  )
  far <- if (total > 0) sprintf("%.0f%%", 100 * done / total) else sprintf("step %.0f", done)
  write_progress(paste0(what, ": ", far))
}

#' @noRd
end_progress <- function() {
  write_progress("")
}

#' @param line String.
#' @noRd
write_progress <- function(line) {
  if (interactive()) {
    cat(sprintf("\r%-48s\r", line), file = stderr())
  }
}
