#' Scale mixtures of normals
#'
#' Draws and densities of
#' \deqn{X = \mathrm{location} + W (\mathrm{ncp} + S Z) + W^2 \, \mathrm{skew},}{
#'   X = location + W (ncp + S Z) + W^2 skew,}
#' where \eqn{Z} is standard normal, \eqn{S S'} is `sigma`, and \eqn{W} follows `mixing`.
#'
#' @section Methods:
#' The density is the mean over \eqn{W} of a normal density.
#'
#' * `"auto"`: never random; `"exact"` where it exists, else `"integrate"`.
#' * `"exact"`: the closed form. The normal and [mix_discrete()] always have one; the t, Laplace and
#'   GIG laws without `ncp`; the slash without `ncp` or `skew`.
#' * `"integrate"`: quadrature around the integrand's peaks, to 1e-9 in the log density.
#' * `"shift"`: a trapezoid rule around the peaks, shifted by one uniform. It is by far the most
#'   accurate of the random methods; `vignette("density-estimation")` measures it. A law's atoms are
#'   summed exactly, and each smooth piece has a rule of its own. At the default nodes the error in
#'   the log density is usually far below 1e-5, and below 1e-4 for a custom law of up to a dozen
#'   pieces. It can exceed that in one dimension, where a large `ncp` and an opposing `skew` give a
#'   very diffuse law two peaks.
#' * `"rrs"`: the random Riemann sum, with one draw of \eqn{W} from each of `nodes`
#'   equal-probability strata. Its variance never exceeds that of `"mc"`.
#' * `"mc"`: the mean over `nodes` independent draws of \eqn{W}.
#'
#' The random methods are unbiased for the density, not for its logarithm. Each row has its own
#' random numbers, so the product over rows is an unbiased likelihood.
#'
#' @section Standard errors:
#' With `se = TRUE` the values are those that `se = FALSE` gives, and the attribute `"se"` holds
#' their standard errors on the scale returned. `"shift"` and `"rrs"` take it from 32 independent
#' runs, and cost that much more; so does `"mc"` with a custom or discrete law, or for a row whose
#' effective number of nodes is below 50. For `"exact"` and `"integrate"` it is zero. For a row so
#' far out that `"mc"` or `"rrs"` never meets its mass, no run can show what is missing: use
#' `"shift"`.
#'
#' @section Truncation:
#' With `lower` or `upper`, the distribution is that of \eqn{X} given that it lies between them.
#'
#' The draws are exact and independent. Proposals come from Botev's (2017) minimax tilt, with a
#' bound on the likelihood ratio for each interval of \eqn{W}, and each ratio is checked against
#' its bound. How small the region's probability is hardly matters, up to about 1e7 standard
#' deviations under a light tail. What slows the sampler is a great many limits that all bind, such
#' as a band around a series of several hundred values. A region that is empty, or that would take
#' over 0.1 s a draw, is an error of class `scalemix_error_region`. So is one that accepts less than
#' 1 proposal in 1000, if the call would take more than about half a minute. A
#' [mix_custom()] law with only `draw` has no tilt: its proposals are accepted at the rate of the
#' region's probability, and it has no truncated density.
#'
#' In `rscalemix()`, equal limits fix a variable at that value, and the others are drawn given it.
#' Each row may fix other variables. So one call draws the censored or missing entries of a data set
#' given its exact ones: equal limits for an exact entry, and infinite ones for a missing entry.
#'
#' The density is 0 outside, and inside is divided by the region's probability. That is exact up to
#' three variables. Beyond, it aims at a relative error of 1e-4, with a warning above 0.2%. This
#' error is the same in every call, so the random methods are unbiased only up to it, and `"se"`
#' leaves it out. `na = "marginal"` can leave out only entries that have no finite limit.
#'
#' @inheritParams rmvnorm
#' @param x Numeric matrix or data frame, as in [dmvnorm()]; or an [mv_censored()], for the
#'   likelihood of rows that are known only within limits.
#' @param mixing A mixing law: see [mixing_laws]. Or an [mv_dist()], in place of this argument and
#'   the next four.
#' @param location Numeric vector, or a matrix with one row for each observation; zero if missing.
#' @param sigma Numeric matrix, a [cov_factor()], or a p x p x n array with a matrix for each
#'   observation: the scale matrix; the identity if missing.
#' @param ncp Numeric vector, or one number for all variables: the non-centrality.
#' @param skew Numeric vector, or one number for all variables.
#' @param method String: see Methods.
#' @param nodes Whole number up to 1e6: the values of \eqn{W} for each row; by default 32 for
#'   `"shift"`, else 500. Under a law in pieces, `"shift"` takes twice this many for each piece.
#' @param se Logical: whether to add standard errors.
#' @param lower,upper Numeric vector, one number for all variables, or a matrix with one row for
#'   each observation: limits, which may be infinite. For one variable, these and `location` may be
#'   vectors with a value for each observation, if `sigma` is given. See Truncation.
#' @return `rscalemix()` returns an n x p matrix; raising `n` leaves the earlier rows as they were.
#'   The exception is a truncated draw with a location, matrix or limits for each row: there `n = 1`
#'   uses the method for identical rows, and gives another first row. `dscalemix()` returns a
#'   numeric vector.
#' @references Muchmore, P. and Marjoram, P. (no date). Unbiased density estimation for
#'   stochastically scaled Gaussian vectors using random Riemann sums. Manuscript, Department of
#'   Preventive Medicine, University of Southern California.
#'
#'   Trefethen, L. N. and Weideman, J. A. C. (2014). The exponentially convergent trapezoidal rule.
#'   *SIAM Review* 56, 385-458.
#'
#'   Botev, Z. I. (2017). The normal law under linear restrictions: simulation and estimation via
#'   minimax tilting. *Journal of the Royal Statistical Society B*, 79, 125-148.
#' @examples
#' x <- rscalemix(3, mix_t(4), location = c(0, 0))
#' dscalemix(x, mix_t(4))
#' dscalemix(x, mix_t(4), method = "rrs", se = TRUE)
#'
#' # The non-central t has no closed form.
#' dscalemix(x, mix_t(4), ncp = c(1, 0))
#' dscalemix(x, mix_t(4), ncp = c(1, 0), method = "shift", se = TRUE)
#'
#' # Joint losses beyond 6 scale units, and their density.
#' sigma <- matrix(c(1, 0.5, 0.5, 1), 2)
#' x <- rscalemix(3, mix_t(4), sigma = sigma, upper = -6)
#' dscalemix(x, mix_t(4), sigma = sigma, upper = -6)
#'
#' # The latent step of a probit model.
#' y <- c(TRUE, FALSE, TRUE)
#' rscalemix(3, mix_normal(), c(-1, 0, 2), 1, lower = ifelse(y, 0, -Inf), upper = ifelse(y, Inf, 0))
#'
#' # The second variable is below 0 in the first row, and missing in the second.
#' lower <- rbind(c(1.5, -Inf), c(-3, -Inf))
#' rscalemix(2, mix_t(4), sigma = sigma, lower = lower, upper = rbind(c(1.5, 0), c(-3, Inf)))
#' @export
rscalemix <- function(n, mixing, location, sigma, ncp = 0, skew = 0, lower = -Inf, upper = Inf) {
  .External2(C_bind, "rscalemix")
}

#' @rdname rscalemix
#' @export
dscalemix <- function(x, mixing, location, sigma, ncp = 0, skew = 0,
                      method = c("auto", "exact", "shift", "rrs", "mc", "integrate"),
                      nodes = NULL, log = FALSE, se = FALSE, na = c("propagate", "marginal"),
                      lower = -Inf, upper = Inf) {
  .External2(C_bind, "dscalemix")
}
