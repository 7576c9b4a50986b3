#' How accurately to compute probabilities
#'
#' These functions take the same arguments as those of 'mvtnorm', and objects made by that package
#' work too. Here they only set the accuracy that is wanted. The method of integration is chosen
#' from the problem, as follows.
#'
#' * **Up to three variables**, or independent groups of up to three, are integrated by quadrature
#'   to 1e-10 or better, whichever algorithm is given. Two variables use the T function of Owen
#'   (1956), and three the identity of Plackett (1954). Singular matrices, and probabilities of
#'   three variables below 1e-6, use nested quadrature on the log scale, which can take seconds for
#'   a mixture with a nearly singular matrix.
#' * **Four or five normal variables** use Plackett's identity recursively, to 1e-11, unless the
#'   matrix is nearly singular or the probability is within 1e-6 of 0 or 1.
#' * **Other problems, with `GenzBretz()`**, use randomised quasi-Monte Carlo.
#' * **Other problems, with `Miwa()` or `TVPACK()`**, use quadrature if the variables are normal and
#'   it is feasible, and otherwise quasi-Monte Carlo with a tight tolerance.
#'
#' @section Quasi-Monte Carlo:
#' The method is the separation of variables of Genz (1992), with the variables reordered, on 12
#' random shifts of a lattice rule. The minimax tilting of Botev (2017) is added where a pilot run
#' shows that it helps. A probability near 1 is computed from its complement. The reported error is
#' four standard errors, rising to eight as the probability falls to 1e-6.
#'
#' A mixture is harder to integrate if its matrix is nearly singular, or if `ncp` or `skew` points
#' outside the span of a singular matrix. It is then integrated with the importance sampler behind
#' the truncated draws of [rscalemix()]. Its weights are bounded, so its reported error is more
#' reliable, though it can be larger.
#'
#' @section Quadrature with `Miwa()`:
#' The error is 1e-8 at the default `steps`, and as low as 1e-11 with more. For a general matrix
#' that is not nearly singular, this works for up to 11 variables if each has one finite limit, and
#' for up to 8 if they have two. Up to 14 variables are attempted if that should take under about 30
#' seconds.
#'
#' These correlation structures are recognised in any order of the variables. They are far faster,
#' and work for many more variables:
#'
#' * Markov chains and trees, as in group-sequential designs and AR(1) processes;
#' * common and nested factors, as in equicorrelation and Dunnett's test;
#' * negative equicorrelation, and tridiagonal matrices;
#' * multi-arm multi-stage designs with a shared control and a few stages.
#'
#' A structure must hold to about 9 digits, so compute such a matrix rather than type it. The
#' `"error"` attribute includes the effect of any misfit. Every other problem, and any probability
#' below 100 times the error, goes to the lattice rule with up to 3e7 points and an `abseps` of
#' 1e-7. The `"msg"` attribute says if that tolerance was missed.
#'
#' @section One rectangle and many:
#' A single rectangle of four or more variables is computed more accurately than the default
#' `abseps` requires, since that takes only milliseconds. A call with many rectangles aims at speed
#' instead. `GenzBretz()` then uses the structures above, and Plackett's recursion for up to eight
#' variables, wherever they are about as quick as the lattice rule (see [pmvnorm()]). The
#' recursion's error bound is then 1e-5, or about 0.1% of a small probability, and its true error is
#' about a thousand times smaller. The lattice rule may stop once its error is below both 1e-6 and
#' 0.4% of the probability. A smaller `abseps` or `releps` applies to every row.
#'
#' @param maxpts Number up to 1e12: the most points to evaluate, each with its mirror image; at
#'   least 192 are used. A probability that is computed from its complement may use up to four times
#'   `maxpts`. One whose relative error is still above 1% may use up to 32 times `maxpts`.
#' @param abseps,releps Numbers: the computation stops once the error is below `abseps`, or below
#'   `releps` times the probability. With `complement` or `log.p`, that is the smaller of the
#'   probability and its complement.
#' @param steps Whole number up to 4097. Larger values ask for more accuracy.
#' @param checkCorr,maxval Logical and number: accepted and ignored, since singular matrices and
#'   infinite limits need no special treatment.
#' @return A list of the arguments, with the function's name as its class.
#' @references Genz, A. (1992). Numerical computation of multivariate normal probabilities. *Journal
#'   of Computational and Graphical Statistics* 1, 141-149.
#'
#'   Botev, Z. I. (2017). The normal law under linear restrictions: simulation and estimation via
#'   minimax tilting. *Journal of the Royal Statistical Society B* 79, 125-148.
#'
#'   Miwa, T., Hayter, A. J. and Kuriki, S. (2003). The evaluation of general non-centred orthant
#'   probabilities. *Journal of the Royal Statistical Society B* 65, 223-234.
#'
#'   Owen, D. B. (1956). Tables for computing bivariate normal probabilities. *Annals of
#'   Mathematical Statistics* 27, 1075-1090.
#'
#'   Plackett, R. L. (1954). A reduction formula for normal multivariate integrals. *Biometrika* 41,
#'   351-360.
#' @examples
#' corr <- diag(0.5, 5) + 0.5
#' pmvnorm(upper = rep(1, 5), corr = corr, algorithm = GenzBretz(maxpts = 1e6, abseps = 1e-6))
#' pmvnorm(upper = rep(1, 5), corr = corr, algorithm = Miwa())
#' pmvt(upper = c(1, 1), corr = corr[1:2, 1:2], df = 4.5, algorithm = TVPACK())
#' @export
GenzBretz <- function(maxpts = 25000, abseps = 0.001, releps = 0) {
  .External2(C_bind, "GenzBretz")
}

#' @rdname GenzBretz
#' @export
Miwa <- function(steps = 128, checkCorr = TRUE, maxval = 1e3) {
  .External2(C_bind, "Miwa")
}

#' @rdname GenzBretz
#' @export
TVPACK <- function(abseps = 1e-6) {
  .External2(C_bind, "TVPACK")
}

#' An algorithm from its name or its function, as mvtnorm allows; NULL is the default
#' @param algorithm Any object: the argument's value.
#' @noRd
as_algorithm <- function(algorithm) {
  if (is.null(algorithm) || is.character(algorithm)) {
    get(check_choice(algorithm, "algorithm", c("GenzBretz", "Miwa", "TVPACK")))()
  } else if (is.function(algorithm)) {
    tryCatch(algorithm(), error = function(cause) algorithm)
  } else {
    algorithm
  }
}

# `GenzBretz()`, with a classed error for any other argument.
algorithm_in_dots <- as.function(c(formals(GenzBretz), alist(... = , {
  check_no_dots(...)
  GenzBretz(maxpts, abseps, releps)
})))
