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
    words("improper", "The posterior cannot be trusted. %s", collapse_message(collapse))
  } else if (!is.null(rough$ties)) {
    tied_rows_caution(model$family, rough$ties)
  }
  drifts <- setdiff(c("ncp", "skew")[c(model$ncp, model$skew)], names(prior$blocks))
  limit <- if (rough$drift_dominates && length(drifts) > 0L) {
    words(
      "limit", "The likelihood rises until `sigma` is singular along %s, so %s. %s",
      enumerate(drifts, "`"), "the default prior decides how far the posterior goes",
      "Give a `prior` that you believe, or use a symmetric model."
    )
  }
  untold <- if (!is.null(rough$untold)) untold_caution(model, rough$untold, prior)
  Filter(length, list(improper, limit, untold))
}

#' NULL if the user has a prior of their own on that parameter
#' @inheritParams untold_label
#' @inheritParams replaced_parts
#' @noRd
untold_caution <- function(model, entry, prior) {
  block <- if (entry$part == "law") law_labels(model$family) else entry$part
  if (!any(block %in% names(prior$blocks))) {
    words(
      "limit",
      "These responses carry little information about %s, so the default prior decides. %s",
      untold_label(model, entry), without_untold(entry)
    )
  }
}

#' Ties can outweigh the interior maximum that the search finds.
#' @param family String.
#' @param ties Number: the equal rows.
#' @noRd
tied_rows_caution <- function(family, ties) {
  effect <- switch(family,
    laplace = paste(
      "which make the Laplace posterior improper.", "Drop or jitter them, or use `family = \"t\"`."
    ),
    sprintf("onto which the %s's scale may collapse.", family)
  )
  words("improper", "`x` has %d tied (identical) rows, %s", ties, effect)
}
