#' Conditional normal and t distributions
#'
#' The distribution of the remaining variables when some are known. Redundant known variables are
#' allowed, if their values agree with each other.
#'
#' Given k independent values at squared Mahalanobis distance \eqn{a}, a t has `df + k` degrees of
#' freedom, and its scale matrix is the normal's times `(df + a) / (df + k)`.
#'
#' @param mean Numeric vector, or a matrix with one row for each case: the mean or location.
#' @param sigma Numeric matrix, or a [cov_factor()].
#' @param given Vector of indices or names, or a logical vector: the known variables.
#' @param values Numeric vector in the order of `given`, or a matrix or data frame with one row for
#'   each case.
#' @param df Positive number: the degrees of freedom; `Inf` for the normal.
#' @return A list of `mean`, `sigma` and `df`, which the draw and density functions take as they
#'   are. With several cases, `mean` has a row for each; for the t, `sigma` is then an array with a
#'   slice `sigma[, , i]` for each.
#' @examples
#' volume <- mv_conditional(colMeans(trees), cov(trees), c("Girth", "Height"), c(12, 80))
#' volume
#' rmvnorm(3, volume$mean, volume$sigma)
#'
#' rest <- mv_conditional(colMeans(trees), cov(trees), "Girth", trees[1:3, 1, drop = FALSE], df = 4)
#' dmvt(trees[1:3, 2:3], rest$mean, rest$sigma, rest$df)
#' @export
mv_conditional <- function(mean, sigma, given, values, df = Inf) {
  .External2(C_bind, "mv_conditional")
}

#' @param given Any object: the argument's value.
#' @param labels Character vector of variable names, or NULL.
#' @param p Integer.
#' @noRd
as_indices <- function(given, labels, p) {
  expected <- sprintf("distinct indices or names of some, but not all, of the %d variables", p)
  if (missing(given)) {
    abort_value("given", expected)
  }
  if (is.character(given) && !all(given %in% labels)) {
    abort("argument", "`given` names no variable: %s.", enumerate(setdiff(given, labels)))
  }
  indices <- switch(if (is.atomic(given)) class(as.vector(given)) else "",
    character = match(given, labels),
    logical = if (length(given) == p && !anyNA(given)) which(given),
    integer = ,
    numeric = match(given, seq_len(p))
  )
  if (!length(indices) %in% seq_len(p - 1L) || anyNA(indices) || anyDuplicated(indices)) {
    abort_value("given", expected, given)
  }
  unname(indices)
}

#' @param found,others Character vectors: the names of `values`, and of the unknown variables.
#' @noRd
check_not_others <- function(found, others) {
  strays <- setdiff(intersect(found, others), "")
  if (length(strays) > 0L) {
    warn(
      "names", "`values` names %s, which is not in `given`; it is used by position.",
      enumerate(strays)
    )
  }
}
