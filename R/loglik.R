#' An unbiased likelihood estimate
#'
#' Returns the logarithm of an unbiased estimate of the likelihood of all rows. Any
#' Metropolis-Hastings sampler that keeps the estimate of its current state, such as [pm_mcmc()] or
#' `mcmc::metrop()`, targets the exact posterior with it.
#'
#' @inheritParams rscalemix
#' @param x Numeric matrix or data frame with one observation a row; or an [mv_censored()].
#' @param sigma Numeric matrix, a [cov_factor()], or a p x p x n array with a matrix for each row.
#'   If one is not positive definite, or has an infinite variance, the result is `-Inf`, without a
#'   warning, so that a sampler just rejects it.
#' @param method String: any method of [dscalemix()].
#' @param u Numeric vector of standard normals, or `NULL` to draw afresh. `"shift"` needs one for
#'   each row; `"mc"` and `"rrs"` need rows times `nodes`, laid out as a matrix with a row for each
#'   observation. A censored `x` of p variables needs p - 1 more columns. Given `u`, no random
#'   numbers are drawn, and the result is a continuous function of `u`, as correlated
#'   pseudo-marginal samplers need.
#' @param na String: whether missing entries of `x` are an error, or leave each row with the
#'   marginal density of its other entries.
#' @return A number.
#' @seealso [score_scalemix()] for the gradient.
#' @examples
#' x <- 100 * diff(log(EuStockMarkets))
#' loglik_scalemix(x, mix_t(5), colMeans(x), cov(x), ncp = 0.1)
#' loglik_scalemix(x, mix_t(5), colMeans(x), cov(x), ncp = 0.1, nodes = 4, u = rnorm(nrow(x)))
#' @export
loglik_scalemix <- function(x, mixing, location, sigma, ncp = 0, skew = 0, method = "shift",
                            nodes = NULL, u = NULL, na = c("fail", "marginal")) {
  .External2(C_bind, "loglik_scalemix")
}
