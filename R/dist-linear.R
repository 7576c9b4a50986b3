#' Linear maps of a distribution
#'
#' The distribution of `A %*% X + b`, such as a portfolio, a set of contrasts or a change of units.
#' It has the same mixing law, the location `A %*% location + b`, the scale matrix
#' `A %*% sigma %*% t(A)`, the non-centrality `A %*% ncp` and the skewness `A %*% skew`.
#'
#' `A` may have any number of rows, and the result may be singular. A variance, `ncp` or `skew`
#' whose terms cancel up to rounding error is set to exactly zero.
#'
#' @param dist An [mv_dist()].
#' @param A Numeric matrix with a column for each variable, or a vector, which gives one variable.
#'   Its row names name the result. If its columns and the variables both have names, they are
#'   matched by name, and a variable that is left out has the coefficient 0.
#' @param b Numeric vector with an entry for each row of `A`, or one number for all. If it has
#'   those rows' names, it is matched by name.
#' @return An [mv_dist()].
#' @examples
#' d <- as_mv_dist(mle_scalemix(100 * diff(log(EuStockMarkets)), "t"))
#' portfolio <- mv_linear(d, rep(0.25, 4))
#' qscalemix(0.01, portfolio)
#'
#' spreads <- rbind(paris = c(DAX = -1, CAC = 1, FTSE = 0), london = c(-1, 0, 1))
#' mv_linear(d, spreads)
#' @export
mv_linear <- function(dist, A, b = 0) {
  dist <- check_dist(dist, "dist")
  map <- as_coefficients(A, "A", dist)
  shift <- as_finite_vector(b, "b")
  if (!length(shift) %in% c(1L, nrow(map))) {
    abort("argument", "`b` has length %.0f, but `A` has %d row(s).", length(shift), nrow(map))
  }
  places <- match(rownames(map), names(b))
  if (setequal(places, seq_along(shift))) shift <- shift[places]
  linear_image(dist, map, rep_len(shift, nrow(map)))
}

#' Expected shortfall, and each variable's share of it
#'
#' For the portfolio `sum(weights * X)`, this gives the value at risk (its `p` quantile), the
#' expected shortfall (its mean beyond that quantile), and each variable's contribution to the
#' shortfall. The results keep the sign of the portfolio, so the shortfall of a return is negative
#' in the lower tail.
#'
#' Given \eqn{W} the variables are normal, and these means have closed forms. They are averaged over
#' \eqn{W} by quadrature, for any law, to a relative error of 1e-8. If that accuracy is missed,
#' there is a `scalemix_warning_accuracy`. That can happen if the result depends on the extrapolated
#' tail of a [mix_custom()] law. The shortfall is the mean of the quantiles from 0 to `p`, a
#' definition that also covers a portfolio with point masses (Acerbi and Tasche 2002).
#'
#' @section A shortfall that does not exist:
#' If \eqn{W} has a power tail, as for the t, the shortfall is finite only if `E(W)` is. If the
#' portfolio is skewed toward the tail in question, `E(W^2)` must be finite too, so a skewed t needs
#' more than 2 degrees of freedom. Otherwise the shortfall is infinite, with a
#' `scalemix_warning_moments`. A contribution that does not exist is infinite, or `NaN` if it
#' diverges in both directions. If the portfolio is skewed away from the tail, the shortfall and all
#' contributions exist.
#'
#' @param p Numeric vector: probabilities of the tail, strictly between 0 and 1. If `dist` has a
#'   location for each row, there is one for each row or one for all.
#' @param weights Numeric vector with an entry for each variable; `NULL` gives each the weight 1. If
#'   it and the variables both have names, they are matched by name, and a variable that is left out
#'   has the weight 0.
#' @param tail String: `"lower.tail"` for the values below the quantile, or `"upper.tail"` for those
#'   above it. `p` is that tail's probability, as in [qscalemix()].
#' @inheritParams mv_linear
#' @return A list:
#' * `quantile` and `shortfall`: vectors with an entry for each `p`.
#' * `contribution`: a matrix with a row for each `p` and a column for each variable. An entry is
#'   the variable's weight times its mean in the tail, so each row sums to the shortfall.
#' @references Acerbi, C. and Tasche, D. (2002). On the coherence of expected shortfall. *Journal of
#'   Banking and Finance* 26, 1487-1503.
#' @examples
#' d <- as_mv_dist(mle_scalemix(100 * diff(log(EuStockMarkets)), "t", skew = TRUE))
#' mv_shortfall(c(`2.5%` = 0.025, `0.1%` = 0.001), d, weights = rep(0.25, 4))
#'
#' # A long position hedged by a short one.
#' mv_shortfall(0.01, d, c(DAX = 1, CAC = -0.7))
#' @export
mv_shortfall <- function(p, dist, weights = NULL, tail = c("lower.tail", "upper.tail")) {
  levels <- check_probabilities(p, "p")
  if (any(levels %in% 0:1)) abort("argument", "`p` must lie strictly between 0 and 1.")
  dist <- check_dist(dist, "dist")
  rows <- dist_rows(dist)
  if (rows > 1L && !length(levels) %in% c(1L, rows)) {
    raise("other_levels", list(count = length(levels), rows = rows))
  }
  weights <- as_coefficients(weights %||% rep(1, length(dist$ncp)), "weights", dist)
  if (nrow(weights) != 1L) abort("argument", "`weights` must be a vector, not several rows.")
  is_upper <- check_choice(tail, "tail", c("lower.tail", "upper.tail")) == "upper.tail"
  found <- tail_means(dist, c(weights), levels, is_upper)
  labels <- (if (length(p) == length(found$quantile)) names(p)) %||% rownames(dist$location)
  list(
    quantile = stats::setNames(found$quantile, labels),
    shortfall = stats::setNames(found$shortfall, labels),
    contribution = with_names(found$contribution, labels, dist_labels(dist))
  )
}

#' A finite double matrix with a column for each of a distribution's variables, in their order
#' @inheritParams check_count
#' @inheritParams dist_labels
#' @noRd
as_coefficients <- function(value, name, dist) {
  # The result would be dense, and a sparse matrix of that size could not be made so.
  size <- min(dim(value) %||% 1L)
  if (size > most_dense) raise("too_wide", list(name = name, p = size, most = most_dense))
  map <- as_finite_rows(value, name)
  p <- length(dist$ncp)
  # Weights often come as a column, from solve() or %*%.
  if (ncol(map) == 1L && nrow(map) == p && p > 1L) map <- t(map)
  if (nrow(map) == 0L) abort("argument", "`%s` has no rows.", name)
  map <- in_order_of(dist_labels(dist), map, name)
  if (ncol(map) != p) {
    abort(
      "argument", "`%s` has %d coefficient(s) in a row, but `dist` has %d variable(s).", name,
      ncol(map), p
    )
  }
  map
}

#' Coefficients with a column for each label, if their columns have names; else as they are
#' @param labels Character vector, or NULL.
#' @param map Numeric matrix.
#' @inheritParams check_count
#' @noRd
in_order_of <- function(labels, map, name) {
  found <- colnames(map)
  if (is.null(labels) || is.null(found) || identical(found, labels)) {
    return(map)
  }
  places <- variable_places(found, labels, name)
  if (anyDuplicated(places)) {
    abort("argument", "`%s` names %s twice.", name, enumerate(found[duplicated(places)]))
  }
  `[<-`(with_names(matrix(0, nrow(map), length(labels)), rownames(map), NULL), , places, map)
}
