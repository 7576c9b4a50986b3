#' Conditional distributions
#'
#' The distribution of the remaining variables when some are known. Redundant known variables are
#' allowed, if their values agree with each other.
#'
#' Given k independent values at squared Mahalanobis distance \eqn{a}, a t has `df + k` degrees of
#' freedom, and its scale matrix is the normal's times `(df + a) / (df + k)`.
#'
#' That t is a shifted one. [pmvt()] and [qmvt()] take `delta` as a non-centrality by default, and
#' then give a wrong value without any warning: pass `type = "shifted"` with `delta = ` the result's
#' `mean`.
#'
#' @section Any mixture:
#' With `mixing`, the distribution is that of [rscalemix()], with `mean` as its location, and so is
#' the result, for one case. The given values shift the location, `ncp` and `skew`, and they tell
#' something of \eqn{W}: its density is multiplied by theirs given \eqn{W}. The new law serves
#' wherever a law does, and can be saved or conditioned again. The normal stays normal. A discrete
#' law stays discrete, and the t, Laplace and GIG laws become a [mix_gig()] unless the given
#' variables have `ncp`. For a t, the widening is then in the law and not in `sigma`.
#'
#' The result's `mean` is a location, which the other functions call `location`; [mv_moments()]
#' gives the conditional mean.
#'
#' It is simpler to give an [mv_dist()] in place of `mean`, `sigma`, `mixing`, `ncp` and `skew`. The
#' result is then another.
#'
#' No conditional law exists where the given variables' density is infinite, as the Laplace's is at
#' the location of two or more. That is an error, as are redundant given variables whose `ncp` or
#' `skew` is not redundant in the same way, since their values reveal \eqn{W}.
#'
#' @param mean Numeric vector, or a matrix with one row for each case: the mean or location. Or an
#'   [mv_dist()], followed by `given` and `values` alone.
#' @param sigma Numeric matrix, or a [cov_factor()].
#' @param given Vector of indices or names, or a logical vector: the known variables.
#' @param values Numeric vector in the order of `given`, or a matrix or data frame with one row for
#'   each case.
#' @param df Positive number: the degrees of freedom; `Inf` for the normal.
#' @param mixing `NULL`, or in place of `df` a mixing law: see [mixing_laws]. A custom law needs
#'   more than its `draw`.
#' @param ncp,skew Numeric vectors, or one number for all variables: the drifts in [rscalemix()].
#'   They need `mixing`.
#' @return A list of `mean`, `sigma` and `df`, which the draw and density functions take as they
#'   are. With several cases, `mean` has a row for each; for the t, `sigma` is then an array with a
#'   slice `sigma[, , i]` for each.
#'
#'   With `mixing`, a list of `mean`, `sigma`, `mixing`, `ncp` and `skew`. [as_mv_dist()] takes
#'   either list.
#'
#'   From an `mv_dist`, an `mv_dist`. Only the normal's may have several cases.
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
