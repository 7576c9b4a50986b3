#' scalemix: Gaussian vectors and their scale mixtures
#'
#' One model runs through the package: \deqn{X = \mathrm{location} + W (\mathrm{ncp} + S Z) + W^2 \,
#' \mathrm{skew},}{ X = location + W (ncp + S Z) + W^2 skew,} where \eqn{Z} is standard normal,
#' \eqn{S S'} is `sigma`, and the scale \eqn{W > 0} is independent of \eqn{Z}. The distribution of
#' \eqn{W} is called the *mixing law*. A constant \eqn{W = 1} gives the multivariate normal;
#' [mixing_laws] lists the others. The vectors `ncp` (the non-centrality) and `skew` are together
#' called the *drifts*. They make the distribution asymmetric, and both are zero by default. In
#' every matrix of data or draws, the rows are observations and the columns are variables.
#'
#' @section Where to start:
#' * [rmvnorm()], [rmvt()], [pmvnorm()], [qmvnorm()] and [mvrnorm()] replace the functions of the
#'   same names in 'mvtnorm' and 'MASS'.
#' * [rscalemix()], [dscalemix()], [pscalemix()] and [qscalemix()] do the same jobs for any mixture,
#'   and [mv_dist()] holds a distribution as one object.
#' * [mle_scalemix()] fits a distribution or a regression by maximum likelihood, and
#'   [fit_scalemix()] samples its posterior.
#' * [loglik_scalemix()] and [pm_mcmc()] are for pseudo-marginal MCMC with a model of your own.
#'
#' @section Input:
#' Data frames, tibbles, integer matrices, time series and 'Matrix' objects give the same results as
#' a plain numeric matrix. A matrix of one row or one column serves as a vector, and a single number
#' as a variance. Variables are matched by position, with a warning if their names suggest another
#' order. The exceptions, which are matched by name, are the coefficients of [mv_linear()] and
#' [mv_shortfall()], the `newdata` of a fit, and the `data` of [plot.mv_dist()].
#'
#' @section Randomness:
#' Everything obeys [set.seed()], and no result depends on the number of threads. [rmvnorm()],
#' [rmvt()] and [mvrnorm()] use R's random numbers exactly as the functions that they replace do.
#' The other random functions draw a seed from R's generator, and derive a separate stream from it
#' for each row.
#'
#' A random density estimate advances R's generator by 1024 uniforms. That keeps it safe inside
#' compiled samplers, such as `mcmc::metrop()`, that call R without first saving the generator's
#' state. After any draw, compiled code continues from the same state of the generator as R code
#' does.
#'
#' @section Missing values:
#' A number is missing where [is.na()] says so, as for the codes that a `labelled_spss` column of
#' 'haven' declares. Pass such columns in a data frame or a formula: `cbind()` and `as.matrix()`
#' would turn the codes into data before the call.
#'
#' @section Options:
#' * `scalemix.threads`: the most threads a call may use; by default 2, or 1 on a single core. Small
#'   calls use only R's own thread. No thread outlives a call, so forking, as `parallel::mclapply()`
#'   does, is safe.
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
#' Ctrl-C stops a long call within a second. The exception is a call into LAPACK, which cannot be
#' interrupted, just as [eigen()] cannot. That matters for eigenvalues and pivoted Cholesky factors
#' from about 2000 variables, where they take seconds.
#'
#' @section Conditions:
#' Errors have class `scalemix_error` and warnings `scalemix_warning`, each with a subclass:
#'
#' | Subclass | Cause |
#' |---|---|
#' | `scalemix_error_argument` | a wrong type, size or value |
#' | `scalemix_error_collapse` | data on which a likelihood has no maximum |
#' | `scalemix_error_separation` | covariates that separate a response's levels or limits |
#' | `scalemix_error_covariance` | a matrix that is not a valid covariance matrix |
#' | `scalemix_error_region` | a truncation region that is empty, or too hard to sample |
#' | `scalemix_error_method` | a method that is not available for the mixing law |
#' | `scalemix_error_callback` | a function of yours that failed or returned bad values |
#' | `scalemix_error_sampler` | such a failure inside [pm_mcmc()]; it holds the draws so far |
#' | `scalemix_error_parallel` | a worker that gives different values from your session |
#' | `scalemix_error_object` | a factor, law or distribution that was edited or damaged |
#' | `scalemix_error_memory` | too little memory |
#' | `scalemix_error_numerical` | a computation that did not converge |
#' | `scalemix_error_internal` | a bug in scalemix; the message has the place to report |
#' | `scalemix_warning_covariance` | an asymmetric, singular or indefinite matrix |
#' | `scalemix_warning_argument` | draws around a mean that is not finite |
#' | `scalemix_warning_aliased` | a prediction that depends on an aliased term |
#' | `scalemix_warning_standard_errors` | standard errors that a large factor model lacks |
#' | `scalemix_warning_coverage` | intervals from too few rows |
#' | `scalemix_warning_object` | a fit from an older version that lacks a needed value |
#' | `scalemix_warning_names` | arguments whose names are in different orders |
#' | `scalemix_warning_ignored` | an argument that is unknown, or that another overrides |
#' | `scalemix_warning_accuracy` | a result less accurate than documented |
#' | `scalemix_warning_moments` | a mean, covariance or shortfall that is infinite or undefined |
#' | `scalemix_warning_convergence` | a fit or a run of chains that has not converged |
#' | `scalemix_warning_limit` | a fit on the boundary of the parameter space |
#' | `scalemix_warning_collapse` | a fit whose likelihood is unbounded nearby |
#' | `scalemix_warning_noise` | a likelihood estimate so noisy that the chains stick |
#' | `scalemix_warning_parallel` | workers that cannot be checked |
#' | `scalemix_warning_improper` | an improper posterior |
#' | `scalemix_warning_interrupted` | a sampler cut short |
#'
#' @useDynLib scalemix, .registration = TRUE
#' @keywords internal
"_PACKAGE"
