#' The gradient of the log likelihood
#'
#' Computes the log likelihood of all rows and its derivatives, for any law. It uses a closed form,
#' or quadrature that is accurate to about 1e-10 a row. Use it to fit models of your own, such as
#' one with a structured `sigma`.
#'
#' @inheritParams loglik_scalemix
#' @param sigma Numeric matrix, or a [cov_factor()].
#' @param ... Must be empty. The arguments after it must be named in full.
#' @param weights Numeric vector with a case weight for each row, or `NULL`.
#' @param by_row Logical: whether to give each row's contribution, times its weight, in place of the
#'   sum. `loglik` is then a vector, `sigma` a p x p x n array, and the others have a row for each
#'   row.
#' @return A list:
#' * `loglik`: the log likelihood. It is `Inf`, and the rest NaN, if the density of a row is
#'   infinite. It is `-Inf`, and the rest NaN, if `sigma` is not positive definite or has an
#'   infinite variance. An optimiser then steps back, unless it needs finite values, as `"L-BFGS-B"`
#'   does. Rows beyond about 1e100 standard deviations leave the rest NaN too, with a warning.
#' * `location`, `ncp`, `skew`: the derivatives with respect to these vectors, which are given even
#'   if the vectors are zero. If each row has its own location, `location` is a matrix of the same
#'   size.
#' * `sigma`: the symmetric matrix `G` for which a small symmetric change `D` in `sigma` changes
#'   the log likelihood by `sum(G * D)`. So an entry off the diagonal has derivative `2 * G[i, j]`.
#' * `mixing`: the derivatives with respect to a built-in law's parameters; empty for other laws.
#'   Where `chi` or `psi` of [mix_gig()] is zero, its derivative is one-sided, and may be infinite.
#' * `lower`, `upper`: only for a censored `x`, matrices of the derivatives with respect to its
#'   limits. For an exact value, each matrix holds half of the derivative. [mv_censored()] gives the
#'   accuracy of such rows.
#' @seealso [mle_scalemix()], which uses it to maximise the likelihood.
#' @examples
#' x <- 100 * diff(log(EuStockMarkets))
#' score_scalemix(x, mix_t(5), colMeans(x), cov(x))
#'
#' # A t whose variables have one variance and one correlation.
#' score <- function(theta) {
#'   score_scalemix(x, mix_t(5), colMeans(x), exp(theta[1]) * diag(4) + exp(theta[2]))
#' }
#' gradient <- function(theta) with(score(theta), exp(theta) * c(sum(diag(sigma)), sum(sigma)))
#' optim(
#'   c(0, 0), function(theta) score(theta)$loglik, gradient,
#'   method = "BFGS", control = list(fnscale = -nrow(x))
#' )$par
#' @export
score_scalemix <- function(x, mixing, location, sigma, ncp = 0, skew = 0,
                           na = c("fail", "marginal"), ..., weights = NULL, by_row = FALSE) {
  .External2(C_bind, "score_scalemix")
}
