#' Mean and covariance of a mixture, whole or in a rectangle
#'
#' Computes the mean and covariance of the distribution in [rscalemix()]. They are not `location`
#' and `sigma`: a t with 4 degrees of freedom has covariance `2 * sigma`, and `ncp` and `skew` add
#' to both moments.
#'
#' The mean is `location + E(W) * ncp + E(W^2) * skew`. The covariance is `E(W^2) * sigma` plus that
#' of `W * ncp + W^2 * skew`. The moments of \eqn{W} are exact for the built-in and discrete laws,
#' and for a [mix_custom()] law they are as accurate as its table.
#'
#' @section Inside a rectangle:
#' With `lower` or `upper`, the moments are those of \eqn{X} given that it lies between them. Equal
#' limits fix a variable, and the others are conditioned on it. The covariance is positive
#' semidefinite, to rounding. A region of probability 0 is an error of class
#' `scalemix_error_region`.
#'
#' Only the variables that have a finite limit count toward the work. Up to three of them, or
#' uncorrelated groups of up to three, are integrated by quadrature, to 1e-8 of the standard
#' deviations (under a custom law, to 100 times its table's error). More variables are integrated by
#' quasi-Monte Carlo, with points that all lie inside the rectangle, so the error does not grow as
#' the region's probability falls. The points are doubled until every mean is within `abseps`
#' standard deviations (by default 0.001), and every covariance within `abseps` times the product of
#' the two. At most 256 times `maxpts` points are used, and proportionally fewer above 20 variables.
#' With 50 correlated variables the error is then 0.005 to 0.01. An error above three times `abseps`
#' comes with a `scalemix_warning_accuracy`. The same call always gives the same values, and R's
#' random numbers are not touched.
#'
#' Rounding adds to the error beyond about 1e5 standard deviations under a light tail, and the
#' stated error includes that.
#'
#' @section Moments that do not exist:
#' Whether a moment exists is decided for each entry separately. An entry that does not exist has
#' the value in the table, and there is a warning of class `scalemix_warning_moments`.
#'
#' | Entry | Needs | Otherwise |
#' |---|---|---|
#' | mean, without skew | `E(W)` | `NaN` |
#' | mean, with skew | `E(W^2)` | `Inf`, with the sign of the skew |
#' | variance, without skew | `E(W^2)` | `Inf` |
#' | variance, with skew | `E(W^4)` | `Inf` |
#' | covariance, neither with skew | `E(W^2)` | `NaN` |
#' | covariance, one with skew | `E(W^3)` | `NaN` |
#' | covariance, both with skew | `E(W^4)` | `Inf`, with the sign of the skews' product |
#'
#' A variance or covariance about a mean that is not finite is `NaN`. If a singular `sigma` lets an
#' entry diverge in only one direction, it is `Inf` or `-Inf` in place of `NaN`. A constant variable
#' has covariances of zero.
#'
#' Limits can make a moment exist. A variable with two finite limits has all its moments, and lets
#' the other variables have moments of one order higher. A limit in the direction of a variable's
#' skew makes every moment exist. A mean that does not exist is infinite, not `NaN`, if the variable
#' is bounded on one side.
#'
#' Beyond its table, the tail of a [mix_custom()] law is extrapolated as a power law. If more than a
#' millionth of a moment comes from beyond the table, there is a `scalemix_warning_accuracy`.
#'
#' @param mixing A mixing law: see [mixing_laws]. A custom law must have a quantile function or a
#'   density. Or an [mv_dist()], in place of this argument and the next four.
#' @param location Numeric vector with an entry for each variable; by default zero.
#' @param sigma Numeric matrix, or a [cov_factor()]: the scale matrix; by default the identity.
#' @param ... Must be empty. The arguments after it must be named in full.
#' @param lower,upper Numeric vector, or one number for all variables: limits, which may be
#'   infinite.
#' @param algorithm A result of [GenzBretz()], whose `maxpts` and `abseps` (or `releps`, if larger)
#'   set the accuracy of quasi-Monte Carlo.
#' @param seed `NULL`, a number or a time: it picks another randomisation of the lattice.
#' @inheritParams rscalemix
#' @return A list of the vector `mean` and the matrix `cov`, with the variables' names. With limits,
#'   its attribute `"error"` is a list of the same form, with a bound on each entry's absolute
#'   error. Under quasi-Monte Carlo, all bounds hold together in more than 99% of calls.
#' @references Tallis, G. M. (1961). The moment generating function of the truncated multi-normal
#'   distribution. *Journal of the Royal Statistical Society B* 23, 223-229.
#'
#'   Botev, Z. I. (2017). The normal law under linear restrictions: simulation and estimation via
#'   minimax tilting. *Journal of the Royal Statistical Society B* 79, 125-148.
#' @seealso [mv_shortfall()], for the mean beyond a portfolio's quantile.
#' @examples
#' mv_moments(mix_t(6), c(a = 0, b = 1), diag(2), skew = c(0.5, 0))
#'
#' # With 3.5 degrees of freedom, only the variable without skew has a finite variance.
#' suppressWarnings(mv_moments(mix_t(3.5), c(a = 0, b = 1), diag(2), skew = c(0.5, 0)))$cov
#'
#' # Five variables that all exceed 5.
#' mv_moments(mix_t(5), sigma = diag(0.5, 5) + 0.5, lower = 5)$mean
#' @export
mv_moments <- function(mixing, location, sigma, ncp = 0, skew = 0, ..., lower = -Inf, upper = Inf,
                       algorithm = GenzBretz(), seed = NULL) {
  .External2(C_bind, "mv_moments")
}

#' The entries of a result that are not finite, in words
#' @param mean,cov Numeric vector and matrix.
#' @noRd
absent_moments <- function(mean, cov) {
  labels <- vapply(seq_along(mean), variable_label, "", labels = names(mean))
  clause <- function(format, is_absent) {
    if (any(is_absent)) sprintf(format, enumerate(labels[is_absent], ""))
  }
  has_mean <- is.finite(mean)
  clauses <- c(
    clause("the mean is undefined (NaN) for variable %s", is.nan(mean)),
    clause("the mean is infinite for variable %s", is.infinite(mean)),
    clause("the variance is undefined (NaN) for variable %s", !has_mean),
    clause("the variance is infinite for variable %s", has_mean & !is.finite(diag(cov))),
    if (sum(!is.finite(cov)) > sum(!is.finite(diag(cov)))) "some covariances do not exist"
  )
  paste(clauses, collapse = "; ")
}
