#' The multivariate normal distribution
#'
#' Draws and densities, with the arguments and results of their namesakes in 'mvtnorm'. After the
#' same [set.seed()], `rmvnorm()` returns the same draws to rounding and leaves the generator in
#' the same state. [scalemix_differences] lists the inputs on which they part.
#'
#' Under a singular `sigma` the density is zero, except at the mean, where it is infinite. Under an
#' indefinite one it is zero everywhere, so that an optimiser can go on. Both come with a warning.
#' An infinite mean or variance gives density zero, and a missing one a missing density.
#'
#' @param n Whole number: how many rows to draw.
#' @param x Numeric matrix or data frame with one observation a row, or a vector for one. A row
#'   with an infinite value has density zero.
#' @param mean Numeric vector, or a matrix with one row for each observation.
#' @param sigma Numeric matrix, or a [cov_factor()]: the covariance.
#' @param method String: the root of `sigma`. `"eigen"` and `"svd"` both give the symmetric root,
#'   and `"chol"` the pivoted Cholesky factor.
#' @param pre0.9_9994 Logical: whether the normals fill the result by column, as they did in early
#'   versions of 'mvtnorm'. By default they fill it by row, so that raising `n` keeps the first
#'   rows.
#' @param checkSymmetry Logical. If `FALSE`, one triangle of `sigma` is read: the upper for
#'   densities and `"chol"`, else the lower.
#' @param rnorm Function that returns as many standard normals as its argument asks for.
#' @param empirical Logical: whether the sample mean and covariance (divisor n - 1) are to equal
#'   the request exactly. `n` must then exceed the rank of the covariance. Such rows are not
#'   independent draws: see [mv_match_moments()].
#' @param allow_singular Logical: whether a singular `sigma` gives the density on its support, with
#'   respect to the support's own volume. Rows further off it than rounding explains (about 2e-7
#'   standard deviations) have density zero.
#' @param na String. With `"propagate"` a row with a missing value has a missing density. With
#'   `"marginal"` it has the density of its observed entries, which is 1 if there are none.
#' @param log Logical: whether to return the logarithm of the density.
#' @param tol Number: eigenvalues down to `-tol` times the largest become zero, and lower ones are
#'   an error. A matrix passes if it meets this as correlations, or the peer's test as it stands.
#' @return `rmvnorm()` returns an n x p matrix with the names of `mean`, and `dmvnorm()` a vector
#'   with the row names of `x`.
#' @examples
#' returns <- 100 * diff(log(EuStockMarkets))
#' draws <- rmvnorm(1000, colMeans(returns), cov(returns))
#' cov(draws)
#' sum(dmvnorm(returns, colMeans(returns), cov(returns), log = TRUE))
#' @export
rmvnorm <- function(n, mean = rep(0, nrow(sigma)), sigma = diag(length(mean)),
                    method = c("eigen", "svd", "chol"), pre0.9_9994 = FALSE, checkSymmetry = TRUE,
                    rnorm = stats::rnorm, empirical = FALSE, tol = 1e-6) {
  # Inside a sampler's loop, even one more call to an R function would show.
  is_simple <- nargs() == 3L & !missing(n) & !missing(mean) & !missing(sigma)
  draws <- if (is_simple) .Call(wrap__rs_quick_draw, sigma, mean, n)
  if (is.double(draws)) {
    return(if (is.null(names(mean))) draws else with_names(draws, NULL, names(mean)))
  }
  native(draws)
  # Arguments that draw random numbers themselves must be evaluated in mvtnorm's order.
  if (missing(sigma) && missing(mean)) centre_size(name = "mean")
  sigma <- if (missing(sigma)) diag(centre_size(mean, "mean")) else as_sigma(sigma)
  force(mean)
  n <- peer_count(n, nrow(sigma))
  mean <- peer_mean(mean, "mean", nrow(sigma), n)
  check_names(mean = mean, sigma = sigma)
  recipe <- peer_recipe(method, pre0.9_9994, checkSymmetry, rnorm, empirical, tol)
  draw_as_peer(n, mean, sigma, recipe, variable_names(mean))
}

#' The checked options of `rmvnorm()`, which `rmvt()` takes through its dots
#' @inheritParams rmvnorm
#' @param ... Nothing.
#' @noRd
peer_recipe <- function(method = NULL, pre0.9_9994 = FALSE, checkSymmetry = TRUE,
                        rnorm = stats::rnorm, empirical = FALSE, tol = 1e-6, ...) {
  check_no_dots(...)
  method <- check_choice(method, "method", c("eigen", "svd", "chol"))
  list(
    method = method,
    by_row = !check_flag(pre0.9_9994, "pre0.9_9994"),
    check_symmetry = check_flag(checkSymmetry, "checkSymmetry"),
    rnorm = if (!identical(rnorm, stats::rnorm)) check_function(rnorm, "rnorm"),
    empirical = check_flag(empirical, "empirical"),
    tol = check_number(tol, "tol", 0, Inf),
    name = "sigma"
  )
}

#' Draws that consume R's stream as mvtnorm and MASS do
#' @param n,mean,sigma Checked arguments of `rmvnorm()`.
#' @param recipe List from `peer_recipe()`.
#' @param labels Character vector of column names, or NULL.
#' @param df Number: finite for the t.
#' @param shift Numeric vector or matrix, added to t draws.
#' @noRd
draw_as_peer <- function(n, mean, sigma, recipe, labels, df = Inf, shift = NULL) {
  if (recipe$empirical && (is.matrix(mean) || is.finite(df))) {
    abort("argument", "`empirical = TRUE` needs the normal, with one mean for all rows.")
  }
  draw <- function(n, mean, empirical, normals, shift) {
    rs_draw_as_peer(
      n, mean, sigma, recipe$method, recipe$tol, recipe$check_symmetry, recipe$by_row, empirical,
      normals, df, shift
    )
  }
  normals <- NULL
  if (!is.null(recipe$rnorm)) {
    # A bad sigma should stop the call before the user's generator has moved on.
    native(draw(0L, numeric(nrow(sigma)), FALSE, NULL, NULL), sigma)
    normals <- call_vectorised(
      recipe$rnorm, "rnorm", as.double(n) * nrow(sigma), is.finite, "finite"
    )
  }
  draws <- draw(n, mean, recipe$empirical, normals, shift)
  if (is.character(draws)) raise_failure(draws, sigma, recipe$name)
  if (!is.null(attr(draws, "flaw"))) draws <- warn_of_flaw(draws, sigma, recipe$name)
  if (has_dimnames(recipe$method, sigma) || !is.null(labels)) dimnames(draws) <- list(NULL, labels)
  draws
}

#' Whether the peer leaves empty dimnames, whose absence `all.equal()` would notice
#' @param method String.
#' @param sigma Matrix or factor.
#' @noRd
has_dimnames <- function(method, sigma) {
  method == "mass" || method == "chol" && nrow(sigma) > 1L && !is.null(dimnames(sigma)[[2L]])
}

#' @rdname rmvnorm
#' @export
dmvnorm <- function(x, mean = rep(0, p), sigma = diag(p), log = FALSE, checkSymmetry = TRUE,
                    allow_singular = FALSE, na = c("propagate", "marginal")) {
  is_simple <- nargs() == 4L - missing(log) & !missing(x) & !missing(mean) & !missing(sigma)
  values <- if (is_simple) .Call(wrap__rs_quick_density, x, mean, sigma, log)
  if (is.double(values)) {
    return(values)
  }
  native(values)
  x <- as_rows(x, sigma = if (!missing(sigma)) sigma)
  p <- check_width(x)
  model <- density_model(x, NULL, mean, "mean", sigma, peer_reading(checkSymmetry))
  model$allow_singular <- check_flag(allow_singular, "allow_singular")
  if (model$allow_singular && !is.null(model$spread)) {
    abort("argument", "`allow_singular` needs one `sigma` for all rows.")
  }
  density_of(x, model, check_flag(log, "log"), density_plan(marginal = wants_marginal(na)))
}

#' Normal draws as MASS makes them
#'
#' Has the arguments and result of `MASS::mvrnorm()`, and its draws after the same [set.seed()].
#' [scalemix_differences] lists the inputs on which they part.
#'
#' @inheritParams rmvnorm
#' @param mu Numeric vector, or a matrix with one row for each draw: the mean.
#' @param Sigma Numeric matrix, or a [cov_factor()]: the covariance.
#' @param EISPACK Logical: must be `FALSE`.
#' @return An n x p matrix, or a vector if `n` is 1, named after `mu` or else the rows of `Sigma`.
#' @examples
#' mvrnorm(3, c(a = 0, b = 10), matrix(c(4, 2, 2, 3), 2))
#' @export
mvrnorm <- function(n = 1, mu, Sigma, tol = 1e-6, empirical = FALSE, EISPACK = FALSE) {
  if (!missing(mu)) force(mu)
  sigma <- as_sigma(Sigma, "Sigma")
  p <- dim(sigma)[[1L]]
  n <- peer_count(n, p)
  mu <- peer_mean(mu, "mu", p, n, square_size("Sigma", p))
  check_names(mu = mu, Sigma = sigma)
  if (check_flag(EISPACK, "EISPACK")) {
    abort("argument", "`EISPACK` must be FALSE: R has no EISPACK routines.")
  }
  recipe <- list(
    method = "mass", by_row = FALSE, check_symmetry = TRUE,
    empirical = check_flag(empirical, "empirical"), tol = check_number(tol, "tol", 0, Inf),
    name = "Sigma"
  )
  labels <- variable_names(mu) %||% if (is.list(sigma)) variable_names(sigma) else rownames(sigma)
  draws <- draw_as_peer(n, mu, sigma, recipe, labels)
  if (n == 1L) drop(draws) else draws
}
