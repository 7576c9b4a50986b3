#' Conditional distributions
#'
#' The distribution of the remaining variables when the values of some are known. Known variables
#' may be linearly dependent, provided that their values are consistent.
#'
#' Suppose that k linearly independent variables of a t distribution are known, and that their
#' squared Mahalanobis distance is `a`. The others then have a t distribution with `df + k` degrees
#' of freedom. Its scale matrix is the normal's conditional covariance times `(df + a) / (df + k)`.
#'
#' That t distribution is shifted, not non-central. By default [pmvt()] and [qmvt()] read `delta` as
#' a non-centrality, which here gives a wrong value without any warning. So pass them
#' `type = "shifted"`, with the result's `mean` as `delta`.
#'
#' @section Any mixture:
#' With `mixing`, the distribution is the mixture of [rscalemix()], with `mean` as its location, and
#' `values` must be a single case. The conditional distribution is again such a mixture. It has a
#' new location, `sigma`, `ncp` and `skew`, and a new mixing law, whose density is the old one times
#' the likelihood of the known values given \eqn{W}. That law can be used like any other, and can be
#' saved or conditioned again.
#'
#' The normal stays normal, and a discrete law stays discrete. The t, the Laplace and the
#' generalized hyperbolic get a [mix_gig()] law, unless the known variables have an `ncp`. For a t,
#' the factor `(df + a) / (df + k)` is then part of the mixing law and not of `sigma`.
#'
#' The result's `mean` is a location, which the other functions call `location`; [mv_moments()]
#' gives the conditional mean.
#'
#' It is simpler to give an [mv_dist()] in place of `mean`, `sigma`, `mixing`, `ncp` and `skew`. The
#' result is then an `mv_dist` too.
#'
#' Two cases are errors. No conditional distribution exists where the density of the known variables
#' is infinite, as the Laplace's is at its location in two or more dimensions. And if the known
#' variables are linearly dependent under `sigma`, their `ncp` and `skew` must obey the same
#' dependence, since otherwise their values would determine \eqn{W}.
#'
#' @param mean Numeric vector, or a matrix with one row for each case: the mean or location. Or an
#'   [mv_dist()], followed by `given` and `values` alone.
#' @param sigma Numeric matrix, or a [cov_factor()].
#' @param given Vector of indices or names, or a logical vector: the known variables.
#' @param values Numeric vector in the order of `given`, or a matrix or data frame with one row for
#'   each case.
#' @param df Positive number: the degrees of freedom; `Inf` for the normal.
#' @param mixing `NULL`, or in place of `df` a mixing law: see [mixing_laws]. A custom law must have
#'   a quantile function or a density.
#' @param ncp,skew Numeric vectors, or one number for all variables: the non-centrality and the
#'   skewness, as in [rscalemix()]. They need `mixing`.
#' @return A list of `mean`, `sigma` and `df`. Pass the first two to [rmvnorm()] or [dmvnorm()]. For
#'   [rmvt()] or [dmvt()], pass all three, with `mean` as `delta`. With several cases, `mean` has a
#'   row for each; for the t, `sigma` is then an array with a slice `sigma[, , i]` for each.
#'
#'   With `mixing`, a list of `mean`, `sigma`, `mixing`, `ncp` and `skew`. [as_mv_dist()] takes
#'   either list.
#'
#'   Given an `mv_dist`, the result is an `mv_dist`. Several cases are then allowed only for the
#'   normal.
#' @examples
#' volume <- mv_conditional(colMeans(trees), cov(trees), c("Girth", "Height"), c(12, 80))
#' volume
#' rmvnorm(3, volume$mean, volume$sigma)
#'
#' rest <- mv_conditional(colMeans(trees), cov(trees), "Girth", trees[1:3, 1, drop = FALSE], df = 4)
#' dmvt(trees[1:3, 2:3], rest$mean, rest$sigma, rest$df)
#'
#' girth <- mv_conditional(colMeans(trees), cov(trees), "Girth", 12, df = 4)
#' pmvt(upper = c(70, 25), delta = girth$mean, sigma = girth$sigma, df = girth$df, type = "shifted")
#'
#' # A skewed mixture, after a fall in the DAX.
#' returns <- 100 * diff(log(EuStockMarkets))
#' d <- mv_dist(mix_lognormal(0.4), colMeans(returns), cov(returns), skew = -0.05)
#' rest <- mv_conditional(d, given = "DAX", values = -5)
#' rest
#' quantile(rest, 0.05)
#' @export
mv_conditional <- function(mean, sigma, given, values, df = Inf, mixing = NULL, ncp = 0, skew = 0) {
  # An mv_dist takes the place of two arguments or more, so a call that has all four has none.
  if (any(missing(mean), missing(sigma), missing(given), missing(values))) {
    dist <- if (missing(mean)) mixing else mean
    if (inherits(dist, "mv_dist")) {
      check_dist(dist, if (missing(mean)) "mixing" else "mean")
      is_stray <- !c(
        df = missing(df), mixing = missing(mean) | missing(mixing), ncp = missing(ncp),
        skew = missing(skew)
      )
      if (any(is_stray)) raise("beside_dist", list(name = names(which(is_stray))[[1L]]))
      # In `mv_conditional(dist, "a", 1)`, R matches each argument one place early.
      return(if (missing(sigma)) {
        conditional_dist(dist, given, values)
      } else if (missing(given)) {
        conditional_dist(dist, sigma, values)
      } else {
        conditional_dist(dist, sigma, given)
      })
    }
  }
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
  unknown <- setdiff(intersect(found, others), "")
  if (length(unknown) > 0L) {
    warn(
      "names", "`values` names %s, which is not in `given`; it is used by position.",
      enumerate(unknown)
    )
  }
}
