# Aliased terms, which follow from the terms before them. A model is fitted without them, and their
# coefficients are NA where a user sees them, as in `lm()`.

#' The model with only the other columns in its `design`. If any is left out, `aliased` has the
#' whole `design`, which columns of it `are` so, and the `relation` that gives them from the others.
#' @inheritParams less_offset
#' @noRd
without_aliased <- function(model) {
  design <- model$design
  rows <- counted_rows(model)
  if (ncol(design) == 0L || !any(rows)) {
    return(model)
  }
  used <- if (all(rows)) design else design[rows, , drop = FALSE]
  if (!is.null(model$weights)) used <- sqrt(model$weights[rows]) * used
  # This is the test of lm(), so the same terms go.
  pivoted <- qr(used, tol = 1e-7)
  are <- !seq_len(ncol(design)) %in% pivoted$pivot[seq_len(pivoted$rank)]
  if (any(are)) {
    relation <- qr.coef(pivoted, used[, are, drop = FALSE])[!are, , drop = FALSE]
    model$aliased <- list(design = design, are = are, relation = relation)
    model$design <- design[, !are, drop = FALSE]
  }
  model
}

#' The model as if no term were aliased, which names and counts what `coef()` gives
#' @inheritParams less_offset
#' @noRd
whole_model <- function(model) {
  if (is.null(model$aliased)) model else replace(model, "design", list(model$aliased$design))
}

#' For each place in `coef()`, that among the parameters that were fitted; NA if it is aliased
#' @inheritParams less_offset
#' @noRd
fitted_places <- function(model) {
  places <- part_places(whole_model(model))
  is_aliased <- logical(sum(lengths(places)))
  is_aliased[places$beta] <- model$aliased$are %||% FALSE
  replace(cumsum(!is_aliased), is_aliased, NA)
}

#' A vector of the fitted parameters, or a square matrix, with NA for the aliased ones
#' @inheritParams less_offset
#' @param values Numeric vector or matrix.
#' @noRd
with_aliased <- function(model, values) {
  if (is.null(model$aliased)) {
    return(values)
  }
  places <- fitted_places(model)
  labels <- flat_labels(whole_model(model))
  if (is.matrix(values)) {
    with_names(values[places, places], labels, labels)
  } else {
    stats::setNames(values[places], labels)
  }
}

#' Whether the data tell each of some combinations of one response's coefficients
#' @inheritParams less_offset
#' @param design Numeric matrix, with a column for each term of the whole design.
#' @noRd
is_estimable <- function(model, design) {
  are <- model$aliased$are
  kept <- design[, !are, drop = FALSE]
  left <- design[, are, drop = FALSE] - kept %*% model$aliased$relation
  sizes <- abs(kept) %*% abs(model$aliased$relation) +
    rep(colMeans(abs(model$aliased$design[, are, drop = FALSE])), each = nrow(design))
  rowSums(abs(left) > 1e-6 * sizes, na.rm = TRUE) == 0
}

#' @inheritParams less_offset
#' @noRd
print_aliased <- function(model) {
  labels <- colnames(model$aliased$design)[model$aliased$are]
  if (length(labels) > 0L) paragraph("Aliased, and so not estimated: %s.", enumerate(labels, ""))
}
