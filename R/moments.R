#' Mean and covariance of a mixture
#'
#' The moments of the distribution in [rscalemix()]. They are not `location` and `sigma`: a t with 4
#' degrees of freedom has covariance `2 * sigma`, and `ncp` and `skew` add to both moments.
#'
#' The mean is `location + E(W) * ncp + E(W^2) * skew`. The covariance is `E(W^2) * sigma` plus that
#' of `W * ncp + W^2 * skew`. The moments of \eqn{W} are exact for the built-in and discrete laws,
#' and otherwise as accurate as the law's table.
#'
#' @section Moments that do not exist:
#' Each entry is judged by itself, with a warning of class `scalemix_warning_moments`.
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
#' A variance or covariance about a mean that is not finite is `NaN`. Where a singular `sigma`
#' leaves a divergent entry only one sign, it is `Inf` or `-Inf` in place of `NaN`, and a constant
#' has covariances of zero.
#'
#' The tail of a [mix_custom()] law is the power law at which its table ends. If more than a
#' millionth of a moment comes from beyond the table, there is a `scalemix_warning_accuracy`.
#'
#' @param mixing A mixing law: see [mixing_laws]. A custom law needs more than its `draw`.
#' @param location Numeric vector; by default zero.
#' @param sigma Numeric matrix, or a [cov_factor()]: the scale matrix; by default the identity.
#' @inheritParams rscalemix
#' @return A list of the vector `mean` and the matrix `cov`, with the variables' names.
#' @examples
#' mv_moments(mix_t(6), c(a = 0, b = 1), diag(2), skew = c(0.5, 0))
#'
#' # With 3.5 degrees of freedom, only the variable without skew has a finite variance.
#' suppressWarnings(mv_moments(mix_t(3.5), c(a = 0, b = 1), diag(2), skew = c(0.5, 0)))$cov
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
