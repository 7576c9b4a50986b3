#' The result of a call into Rust, or its failure as a condition
#' @param result Any object; a character vector is a failure's name and numbers.
#' @param sigma Numeric matrix that was factored, if any.
#' @param name String: the argument that it came from.
#' @noRd
native <- function(result, sigma = NULL, name = "sigma") {
  if (is.character(result)) raise_failure(result, sigma, name) else result
}

#' @inheritParams native
#' @noRd
raise_failure <- function(result, sigma, name) {
  numbers <- as.numeric(result[-1L])
  problem <- covariance_problem(result, sigma, name)
  if (!is.null(problem)) {
    abort("covariance", "%s%s", problem, way_out(result, name))
  }
  switch(result[[1L]],
    interrupted = resume_jump(),
    memory = abort(
      "memory", "This call needs %.3g GB of memory, which is more than is available.", numbers / 1e9
    ),
    threads = abort_value(
      "options(scalemix.threads)", sprintf("a whole number from 1 to %d", numbers),
      getOption("scalemix.threads")
    ),
    simd = abort_value(
      "options(scalemix.simd)", paste("one of", enumerate(rs_simd_paths()), "on this processor"),
      getOption("scalemix.simd")
    ),
    out_of_range = abort(
      "covariance", "`%s` implies a variance outside the range of doubles; change its units.", name
    ),
    too_few_rows = abort(
      "argument", "`n` must be at least %d for exact moments: more than the rank of `%s`.",
      numbers, name
    ),
    data_too_flat = abort("callback", "`rnorm` returned degenerate values."),
    drift_too_large = abort(
      "argument", "`ncp` and `skew` must be within 1e100 standard deviations of zero."
    ),
    no_closed_form = abort(
      "method", "`method = \"exact\"` needs a closed form, which `mixing` lacks here; use \"auto\"."
    ),
    no_convergence = abort("numerical", "The computation did not converge for these parameters."),
    damaged = abort("object", "An argument is damaged: its parts do not fit together."),
    abort("internal", "scalemix failed internally. This is a bug: please report the call.")
  )
}

#' Lets an error or interrupt that was held back in Rust go on
#' @noRd
resume_jump <- function() {
  .External(C_resume)
}

#' As `native()`, for a call that took moments of data
#' @inheritParams native
#' @param x Matrix of rows.
#' @noRd
native_data <- function(result, x, name) {
  if (is.character(result)) raise_data_failure(result, x, name) else result
}

#' @inheritParams native_data
#' @noRd
raise_data_failure <- function(result, x, name) {
  at <- as.numeric(result[-1L])
  switch(result[[1L]],
    not_finite = abort(
      "argument", "`%s` must be finite, with finite sums, but row %d of column %s is %g.",
      name, at[1L], variable_label(colnames(x), at[2L]), x[at[1L], at[2L]]
    ),
    too_few_rows = abort("argument", "`%s` has %d rows, but needs at least %d.", name, nrow(x), at),
    data_too_flat = abort(
      "argument", "`%s` varies in %d dimensions, but `sigma` needs %d.", name, at[1L], at[2L]
    ),
    raise_failure(result, NULL, name)
  )
}

#' What is wrong with a covariance matrix, in words; NULL for other failures
#' @inheritParams native
#' @noRd
covariance_problem <- function(result, sigma, name) {
  at <- as.numeric(result[-1L])
  entry <- function(row, column) sprintf("[%d, %d] is %.8g", row, column, sigma[row, column])
  problem <- switch(result[[1L]],
    not_finite = paste("finite, but its entry", entry(at[1L], at[2L])),
    asymmetric = paste(
      "symmetric, but its entry", entry(at[1L], at[2L]), "and", entry(at[2L], at[1L])
    ),
    negative_variance = paste("positive semidefinite, but its variance", entry(at, at)),
    impossible_covariance = sprintf(
      "positive semidefinite, but its covariance %s, between variances %.8g and %.8g",
      entry(at[1L], at[2L]), sigma[at[1L], at[1L]], sigma[at[2L], at[2L]]
    ),
    indefinite = sprintf(
      "positive semidefinite, but its smallest eigenvalue is %.3g (largest %.3g)%s", at[1L], at[2L],
      if (all(diag(sigma) == 1)) "" else " on the correlation scale"
    ),
    singular = sprintf("positive definite, but it is singular, of rank %d", at)
  )
  if (!is.null(problem)) sprintf("`%s` must be %s.", name, problem)
}

#' What to do about a matrix that was refused
#' @inheritParams native
#' @noRd
way_out <- function(result, name) {
  switch(result[[1L]],
    asymmetric = sprintf(" If that is noise, pass `(%1$s + t(%1$s)) / 2`.", name),
    negative_variance = ,
    impossible_covariance = ,
    indefinite = sprintf(" If that is noise, mend it with `Matrix::nearPD(%s)$mat`.", name),
    ""
  )
}

#' Warns of a flaw in a matrix that the peer would pass over, and returns the result without it
#' @inheritParams native
#' @noRd
warn_of_flaw <- function(result, sigma, name) {
  flaw <- attr(result, "flaw")
  if (!is.null(flaw)) {
    attr(result, "flaw") <- NULL
    warn(
      "covariance", "%s As in the function that this one replaces, %s.",
      covariance_problem(flaw, sigma, name),
      if (flaw[[1L]] == "asymmetric") "one triangle is used" else "the draws depart from it"
    )
  }
  result
}

#' Whether a failure says that a symmetric, finite matrix is not positive definite
#' @inheritParams native
#' @noRd
is_not_definite <- function(result) {
  is.character(result) &&
    result[[1L]] %in% c("singular", "indefinite", "negative_variance", "impossible_covariance")
}

#' A plain list as an object that can be saved, and that shows any later edit
#' @param parts Named list; its numbers and strings are sealed.
#' @param class String.
#' @noRd
new_sealed <- function(parts, class) {
  object <- c(list(format = 1L), parts)
  object$seal <- native(rs_seal(object))
  class(object) <- class
  object
}

#' @param object List from `new_sealed()`.
#' @param name String: the argument.
#' @noRd
check_sealed <- function(object, name) {
  format <- if (is.list(object)) .subset2(object, "format")
  if (is.integer(format) && isTRUE(format > 1L)) {
    abort("object", "`%s` has format %d, which needs a newer scalemix.", name, format)
  }
  if (!rs_is_intact(object)) {
    abort("object", "`%s` was edited or damaged after it was made; make it again.", name)
  }
  object
}
