#' scalemix: Gaussian vectors and their scale mixtures
#'
#' One model runs through the package:
#' \deqn{X = \mathrm{location} + W (\mathrm{ncp} + S Z) + W^2 \, \mathrm{skew},}{
#'   X = location + W (ncp + S Z) + W^2 skew,}
#' where \eqn{Z} is standard normal, \eqn{S S'} is `sigma`, and the scale \eqn{W > 0} is
#' independent of \eqn{Z}. \eqn{W = 1} is the normal; see [mixing_laws] for the others. Rows are
#' observations everywhere.
#'
#' @section Input:
#' Data frames, tibbles, integer matrices, time series and 'Matrix' objects give what the plain
#' matrix gives. A matrix of one row or one column serves as a vector, and a single number as a
#' variance. Variables are matched by position, with a warning if their names suggest another
#' order. Only the coefficients of [mv_linear()] and [mv_shortfall()] are matched by name.
#'
#' @section Randomness:
#' Everything obeys [set.seed()], and no result depends on the number of threads. [rmvnorm()],
#' [rmvt()] and [mvrnorm()] consume R's stream as their namesakes do. The other functions take a
#' key from it for streams of their own, which belong to fixed rows. A density estimate moves
#' R's stream on by 1024 uniforms, which keeps it safe inside compiled samplers, such as
#' `mcmc::metrop()`, that do not save the generator's state before they call R. After any draw,
#' compiled callers find the generator where R does.
#'
#' @section Missing values:
#' A number is missing where [is.na()] says so, as for the codes that a `labelled_spss` column of
#' 'haven' declares. Pass such columns in a data frame or a formula: `cbind()` and `as.matrix()`
#' would turn the codes into data before the call.
#'
#' @section Options:
#' * `scalemix.threads`: the most threads a call may use; by default 2, or 1 on a single core.
#'   Small calls start none, and there is no pool, so forked workers are safe.
#' * `scalemix.simd`: `"avx512"`, `"avx2"`, `"neon"` or `"portable"`, to override the choice of
#'   vector instructions. The environment variable `SCALEMIX_SIMD` sets its default. Results differ
#'   between them by rounding only. `"avx512"` needs a build by Rust 1.89 or newer. On x86, `"neon"`
#'   runs NEON's lane layout, for testing.
#'
#' @section Limits:
#' A call takes up to 2^31 - 1 rows, and a result may have more than 2^31 elements. A dense matrix
#' may have 10,000 variables; [cov_factor()] has structures for more. `nodes` goes up to 1e6 and
#' `maxpts` to 1e12. Past these, or past the memory available, the result is an error. A row more
#' than 1e308 standard deviations out has density zero.
#'
#' Ctrl-C stops a long call within a second. LAPACK itself cannot be stopped, so an eigenproblem or
#' pivoted factor, which takes seconds from about 2000 variables, ends first, as it does in
#' [eigen()].
#'
#' @section Conditions:
#' Errors have class `scalemix_error` and warnings `scalemix_warning`, each with a subclass:
#'
#' | Subclass | Cause |
#' |---|---|
#' | `scalemix_error_argument` | a wrong type, size or value |
#' | `scalemix_error_collapse` | data on which a likelihood has no maximum |
#' | `scalemix_error_separation` | the same, where terms separate a response's levels or limits |
#' | `scalemix_error_covariance` | a matrix that is no covariance |
#' | `scalemix_error_region` | limits between which nothing can be drawn or averaged |
#' | `scalemix_error_method` | a method that the law cannot serve |
#' | `scalemix_error_callback` | a function of yours that failed or returned bad values |
#' | `scalemix_error_sampler` | the same inside [pm_mcmc()]; it carries the draws so far |
#' | `scalemix_error_parallel` | a worker that computes another posterior than your session |
#' | `scalemix_error_object` | a factor, law or distribution that was edited or damaged |
#' | `scalemix_error_memory` | too little memory |
#' | `scalemix_error_numerical` | a computation that did not converge |
#' | `scalemix_error_internal` | a bug in scalemix; the message has the place to report |
#' | `scalemix_warning_covariance` | a flawed matrix, on which the call goes on |
#' | `scalemix_warning_argument` | draws around a mean that is not finite |
#' | `scalemix_warning_aliased` | a prediction that depends on an aliased term |
#' | `scalemix_warning_standard_errors` | standard errors that a large factor model lacks |
#' | `scalemix_warning_coverage` | intervals from too few rows |
#' | `scalemix_warning_object` | an old fit that lacks an argument's value |
#' | `scalemix_warning_names` | names in another order |
#' | `scalemix_warning_ignored` | an argument that is unknown, or that another overrides |
#' | `scalemix_warning_accuracy` | a result less accurate than documented |
#' | `scalemix_warning_moments` | a mean, covariance or shortfall that is infinite or undefined |
#' | `scalemix_warning_convergence` | a fit or a run of chains that has not converged |
#' | `scalemix_warning_limit` | a fit at the edge of what its model allows |
#' | `scalemix_warning_collapse` | a fit whose likelihood is infinite at a row |
#' | `scalemix_warning_noise` | chains that stick |
#' | `scalemix_warning_parallel` | workers that cannot be checked |
#' | `scalemix_warning_improper` | an improper posterior |
#' | `scalemix_warning_interrupted` | a sampler cut short |
#'
#' @useDynLib scalemix, .registration = TRUE
#' @keywords internal
"_PACKAGE"
