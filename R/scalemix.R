#' Scale mixtures of normals
#'
#' Draws and densities of \deqn{X = \mathrm{location} + W (\mathrm{ncp} + S Z) + W^2 \,
#' \mathrm{skew},}{ X = location + W (ncp + S Z) + W^2 skew,} where \eqn{Z} is standard normal,
#' \eqn{S S'} is `sigma`, and \eqn{W} is independent of \eqn{Z} and follows the law `mixing`.
#'
#' @section Methods:
#' The density is the expectation, over \eqn{W}, of a normal density. `method` says how
#' `dscalemix()` computes that integral.
#'
#' * `"auto"` is `"exact"` where a closed form exists, and otherwise `"integrate"`. It is never
#'   random.
#' * `"exact"` is the closed form. The normal and [mix_discrete()] always have one. The t, the
#'   Laplace and [mix_gig()] have one without `ncp`, and the slash has one without `ncp` or `skew`.
#' * `"integrate"` is quadrature around the integrand's peaks, to 1e-9 in the log density.
#' * `"shift"` is a trapezoid rule around the peaks, whose nodes are shifted by one uniform random
#'   number. It is by far the most accurate of the random methods; `vignette("density-estimation")`
#'   measures it. A law's atoms are summed exactly, and each smooth piece of its density, between
#'   jumps or kinks, has a rule of its own. At the default nodes the error in the log density is
#'   usually far below 1e-5, and below 1e-4 for a custom law of up to a dozen pieces. It can be
#'   larger in one dimension, if a large `ncp` and an opposing `skew` give the integrand of a very
#'   diffuse law two peaks.
#' * `"rrs"` is the random Riemann sum of Muchmore and Marjoram, with one draw of \eqn{W} from each
#'   of `nodes` equal-probability strata. Its variance never exceeds that of `"mc"`.
#' * `"mc"` is the mean over `nodes` independent draws of \eqn{W}.
#'
#' The random methods are unbiased for the density, not for its logarithm. Each row has its own
#' random numbers, so the product over rows is an unbiased likelihood.
#'
#' @section Standard errors:
#' With `se = TRUE` the values are those that `se = FALSE` gives, and the attribute `"se"` holds
#' their standard errors on the scale returned. `"shift"` and `"rrs"` estimate it from 32
#' independent replicates, and so take 32 times as long. `"mc"` does the same under a custom or
#' discrete law, and for any row whose effective number of nodes is below 50. For `"exact"` and
#' `"integrate"` it is zero.
#'
#' A row may be so far out that `"mc"` and `"rrs"` never sample the values of \eqn{W} that matter to
#' it. Both the estimate and its standard error are then far too small, so use `"shift"` for such
#' rows.
#'
#' @section Truncation:
#' With `lower` or `upper`, the distribution is that of \eqn{X} given that it lies between them.
#'
#' The draws are exact and independent. They come from rejection sampling with the minimax tilting
#' of Botev (2017), with a separate bound on the likelihood ratio for each interval of \eqn{W}.
#' Every ratio is checked against its bound. A small probability of the region hardly slows the
#' sampler, up to about 1e7 standard deviations under a light tail. What slows it is a great many
#' limits that all bind, such as a band around a series of several hundred values.
#'
#' There is an error of class `scalemix_error_region` if the region is empty, if one draw would take
#' over 0.1 s, or if fewer than 1 proposal in 1000 is accepted and the call would take over about
#' half a minute. A [mix_custom()] law that has only `draw` cannot be tilted, so its acceptance rate
#' is the region's probability. Such a law has no truncated density.
#'
#' In `rscalemix()`, equal limits fix a variable at that value, and the others are drawn given it.
#' Different rows may fix different variables. So one call draws the censored or missing entries of
#' a data set given its exact ones: equal limits for an exact entry, and infinite ones for a missing
#' entry.
#'
#' The truncated density is 0 outside the region. Inside, it is the untruncated density divided by
#' the region's probability. For up to three variables that probability comes from quadrature. For
#' more, it aims at a relative error of 1e-4, and there is a warning above 0.2%. This error is the
#' same in every call, so the random methods are unbiased only up to it, and `"se"` leaves it out.
#' `na = "marginal"` can leave out only entries that have no finite limit.
#'
#' @inheritParams rmvnorm
#' @param x Numeric matrix or data frame, as in [dmvnorm()]; or an [mv_censored()], for the
#'   likelihood of rows that are known only within limits.
#' @param mixing A mixing law: see [mixing_laws]. Or an [mv_dist()], in place of this argument and
#'   the next four.
#' @param location Numeric vector with an entry for each variable, or a matrix with one row for each
#'   observation; zero if missing.
#' @param sigma Numeric matrix, a [cov_factor()], or a p x p x n array with a matrix for each
#'   observation: the scale matrix; the identity if missing.
#' @param ncp Numeric vector, or one number for all variables: the non-centrality, which is
#'   multiplied by \eqn{W}.
#' @param skew Numeric vector, or one number for all variables: the skewness parameter, which is
#'   multiplied by \eqn{W^2}.
#' @param method String: see Methods.
#' @param nodes Whole number up to 1e6: how many values of \eqn{W} are used for each row. The
#'   default is 32 for `"shift"`, and otherwise 500. If the law has several smooth pieces, `"shift"`
#'   uses twice this many for each piece.
#' @param se Logical: whether to add standard errors.
#' @param lower,upper Numeric vector, one number for all variables, or a matrix with one row for
#'   each observation: limits, which may be infinite. For one variable, these and `location` may be
#'   vectors with a value for each observation, if `sigma` is given. See Truncation.
#' @return `rscalemix()` returns an n x p matrix; raising `n` leaves the earlier rows as they were.
#'   The exception is a truncated draw in which each row has its own location, matrix or limits. Its
#'   first row differs between `n = 1` and a larger `n`, because a single row is drawn by the method
#'   for rows that share one region. `dscalemix()` returns a numeric vector.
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
