# What the data alone say against a posterior.

#' A list of results of `words()`
#' @inheritParams replaced_parts
#' @param rough List from `rough_fit()`.
#' @param has_collapsed Logical: whether the search for the posterior's mode collapsed too.
#' @noRd
data_cautions <- function(model, rough, has_collapsed, prior) {
  collapse <- rough$collapse
  is_unbounded <- if (is.null(collapse$on_pole)) {
    !is.null(collapse) && (is.null(prior) || has_collapsed)
  } else {
    collapse$on_pole > (ncol(model$design) %||% 1L) && !identical(model$family, "laplace")
  }
  improper <- if (is_unbounded) {
    cause <- do.call(wordings[[collapse$kind]], collapse$fields, quote = TRUE)$message
    words("improper", "The posterior cannot be trusted. %s", cause)
  } else {
    tied_rows_caution(model)
  }
  drifts <- setdiff(c("ncp", "skew")[c(model$ncp, model$skew)], names(prior$blocks))
  limit <- if (rough$drift_dominates && length(drifts) > 0L) {
    words(
      "limit", "The likelihood rises until `sigma` is singular along %s, so %s. %s",
      enumerate(drifts, "`"), "the default prior decides how far the posterior goes",
      "Give a `prior` that you believe, or use a symmetric model."
    )
  }
  Filter(length, list(improper, limit))
}

#' Ties can outweigh the interior maximum that the search finds.
#' @inheritParams less_offset
#' @noRd
tied_rows_caution <- function(model) {
  is_laplace <- identical(model$family, "laplace")
  if (!is_laplace && !identical(model$family, "t")) {
    return(NULL)
  }
  ties <- most_ties(cbind(less_offset(model), model$design))
  p <- ncol(model$x)
  if (!is_laplace && ties > max(5, 0.3 * nrow(model$x))) {
    words(
      "improper", "`x` has %d tied (identical) rows, onto which the t's scale may collapse.", ties
    )
  } else if (is_laplace && ties * (p - 2) >= p) {
    words(
      "improper", "`x` has %d tied (identical) rows, which make the Laplace posterior improper. %s",
      ties, "Drop or jitter them, or use `family = \"t\"`."
    )
  }
}

#' The size of the largest set of equal, complete rows
#' @param x Numeric matrix.
#' @noRd
most_ties <- function(x) {
  x <- unname(x[stats::complete.cases(x), , drop = FALSE])
  sorted <- x[do.call(order, lapply(seq_len(ncol(x)), function(j) x[, j])), , drop = FALSE]
  if (nrow(x) < 2L) nrow(x) else max(tabulate(cumsum(c(TRUE, rowSums(diff(sorted) != 0) > 0))))
}
