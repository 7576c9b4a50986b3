#' Probabilities of rectangles
#'
#' The probability that every variable lies between its limits. `pmvnorm()` and `pmvt()` have the
#' arguments and results of the functions of the same names in 'mvtnorm'; `pscalemix()` does the
#' same for any mixture in [rscalemix()]. [GenzBretz()] describes the methods.
#'
#' The same call always gives the same value, and R's random numbers are not touched. The matrix may
#' be singular. A small probability is accurate to 1% of itself, however small, unless `"msg"` says
#' otherwise, as it may for an empty or very thin region under a singular matrix. Use `complement`
#' for the chance of falling outside, and `log.p` for one that would underflow.
#'
#' An indefinite matrix gives 0, also as a `complement`, with a warning, so that an optimiser can
#' step back from it. So do an infinite variance and a correlation beyond 1 or -1.
#'
#' @section Many rectangles:
#' Limits and means may have a row for each rectangle, and `corr` or `sigma` a slice `[, , i]` for
#' each. Whatever is given once serves all rows, so one rectangle under `n` matrices gives `n`
#' probabilities. For a likelihood, pass all rows in one call: they share the threads and vector
#' instructions.
#'
#' Rows of up to three variables are always computed by quadrature. So are normal rows in these
#' cases:
#'
#' * there are up to six variables;
#' * there are up to eight, and none has two finite limits, as for binary responses;
#' * the matrix has one of the structures in [GenzBretz()] and its quadrature is about as quick as
#'   the lattice rule, as it is for one factor or AR(1).
#'
#' In these cases the matrix must not be nearly singular, and the row's probability must be above
#' 1e-8, or about 1e-10 under a structure. A log likelihood summed over such rows is smooth enough
#' for [optimHess()].
#'
#' Other rows use randomised quasi-Monte Carlo. Each meets the same tolerance as a single rectangle
#' would, but rows after the first stop sooner once it is met. Each row has its own randomisation,
#' which depends only on `seed` and the row's number, so their errors tend to cancel in a sum.
#'
#' A likelihood from such rows is deterministic, but it is not quite smooth. It jumps by about one
#' row's error wherever the order of integration or the number of points changes. The jumps hardly
#' move a maximum, but they can make standard errors from a numerical Hessian wrong by several
#' percent or more. For a smooth sum, pass `algorithm = Miwa()`, which uses quadrature for normal
#' rows of more variables. Where that is too slow, or for a mixture, take differences over about one
#' standard error: for [optimHess()], set `ndeps` in its `control`.
#'
#' Separate calls share one randomisation, and their errors can add up: in a loop over rows, pass
#' `seed = i`.
#'
#' @param lower,upper Numeric vectors of limits, which may be infinite; or matrices with one
#'   rectangle a row. Shorter vectors are recycled. If the matrix is given and has one variable, a
#'   vector is a column, here and as a mean.
#' @param mean,delta,location Numeric vector, or a matrix with one row for each rectangle.
#' @param corr Numeric matrix of correlations, or a `p` x `p` x `n` array with one for each
#'   rectangle. An upper triangle may be left as zeros.
#' @param sigma Numeric matrix, such an array, or a [cov_factor()]: the covariance or scale matrix,
#'   if `corr` is not given. Without either, the identity.
#' @param df Positive number, whole or not: the degrees of freedom. `Inf` and 0 give the normal.
#' @param type String. With `"Kshirsagar"`, `delta` is the non-centrality, added before scaling;
#'   with `"shifted"` it is the location.
#' @param algorithm A result of [GenzBretz()], [Miwa()] or [TVPACK()].
#' @param keepAttr Logical: whether to attach the error and the message.
#' @param seed `NULL`, or a seed as for [set.seed()]: a number, or a time such as `Sys.time()`. It
#'   picks another randomisation, and leaves R's generator alone.
#' @param ... Arguments of [GenzBretz()], which then replaces `algorithm`.
#' @param log.p Logical: whether to return the logarithm.
#' @param complement Logical: whether to return the probability outside the rectangle.
#' @inheritParams rscalemix
#' @return A number for each rectangle. The attribute `"error"` bounds its error, on the scale
#'   returned, at least 99 times in 100. `"msg"` is `"Normal Completion"`, or says which tolerance
#'   was missed or that the matrix is indefinite.
#' @examples
#' corr <- diag(0.5, 5) + 0.5
#' pmvnorm(upper = rep(1, 5), corr = corr)
#' pmvnorm(upper = rep(-35, 5), corr = corr, log.p = TRUE)
#' pmvt(lower = -20, upper = 20, corr = corr, df = 4.5, complement = TRUE)
#' pscalemix(-Inf, rbind(c(0, 0), c(1, 1)), mix_laplace(), c(0, 0), diag(2), skew = 0.5)
#'
#' # One rectangle under three correlations
#' rho <- c(-0.9, 0, 0.9)
#' pmvnorm(upper = c(0, 0), corr = array(rbind(1, rho, rho, 1), c(2, 2, 3)))
#' @export
pmvnorm <- function(lower = -Inf, upper = Inf, mean = rep(0, length(lower)), corr = NULL,
                    sigma = NULL, algorithm = GenzBretz(), keepAttr = TRUE, seed = NULL, ...,
                    log.p = FALSE, complement = FALSE) {
  .External2(C_bind, "pmvnorm")
}

#' @rdname pmvnorm
#' @export
pmvt <- function(lower = -Inf, upper = Inf, delta = rep(0, length(lower)), df = 1, corr = NULL,
                 sigma = NULL, algorithm = GenzBretz(), type = c("Kshirsagar", "shifted"),
                 keepAttr = TRUE, seed = NULL, ..., log.p = FALSE, complement = FALSE) {
  .External2(C_bind, "pmvt")
}

#' @rdname pmvnorm
#' @export
pscalemix <- function(lower, upper, mixing, location, sigma, ncp = 0, skew = 0,
                      algorithm = GenzBretz(), log.p = FALSE, complement = FALSE, seed = NULL) {
  .External2(C_bind, "pscalemix")
}
