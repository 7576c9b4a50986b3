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
  sigma <- as_sigma(sigma)
  p <- nrow(sigma)
  df <- check_df(df, zero_is_normal = TRUE)
  mean <- as_numbers(mean, "mean")
  mean <- as_centre(mean, "mean", p, nrow(mean))
  check_names(mean = mean, sigma = sigma)
  labels <- variable_names(mean) %||% variable_names(sigma) %||% rownames(sigma)
  given <- as_indices(given, labels, p)
  others <- seq_len(p)[-given]
  values <- check_finite(as_numbers(values, "values"), "values")
  is_one_case <- !is.matrix(mean) && length(values) == length(given)
  values <- as_cases(values, length(given), if (is.matrix(mean)) nrow(mean))
  check_names(given = stats::setNames(given, labels[given]), values = values)
  check_not_others(colnames(values), labels[others])

  part <- function(columns) if (is.matrix(mean)) mean[, columns, drop = FALSE] else mean[columns]
  result <- rs_conditional(sigma, given, others, values, part(given), part(others), df)
  if (is.character(result)) raise_contradiction(result, sigma, labels, given)
  means <- with_names(result$mean, rownames(values), labels[others])
  scale <- with_names(result$sigma, labels[others], labels[others])
  if (is.finite(df)) {
    scale <- if (nrow(values) == 1L) scale * result$inflations else scale %o% result$inflations
  }
  list(mean = if (is_one_case) flatten(means) else means, sigma = scale, df = df + result$rank)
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

#' The known values as a matrix with one row for each case
#' @param values Numeric vector or matrix.
#' @param count Integer: the number of known variables.
#' @param cases Integer, if the means have fixed the number of cases; else NULL.
#' @noRd
as_cases <- function(values, count, cases) {
  if (identical(dim(values), c(count, 1L)) && count > 1L) {
    values <- flatten(values)
  }
  values <- as_rows(if (count == 1L && length(values) > 1L) as.matrix(values) else values, "values")
  if (ncol(values) != count) {
    abort("argument", "`values` has %d values a case, but `given` has %d.", ncol(values), count)
  }
  if (is.null(cases) || nrow(values) == cases) {
    return(values)
  }
  if (nrow(values) != 1L) {
    abort("argument", "`values` has %d rows, but `mean` has %d.", nrow(values), cases)
  }
  values[rep.int(1L, cases), , drop = FALSE]
}

#' @param failure Character vector from Rust.
#' @param sigma Matrix or factor.
#' @param labels Character vector of variable names, or NULL.
#' @param given Integer vector.
#' @noRd
raise_contradiction <- function(failure, sigma, labels, given) {
  if (failure[[1L]] != "contradiction") {
    raise_failure(failure, sigma, "sigma")
  }
  at <- as.numeric(failure[-1L])
  abort(
    "argument", "Row %d of `values` is impossible: %s %s contradicts `sigma` and the other values.",
    at[[1L]], "the value of variable", variable_label(labels, given[[at[[2L]]]])
  )
}
