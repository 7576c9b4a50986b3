#' Fits of censored and ordinal responses
#'
#' In [mle_scalemix()] and [fit_scalemix()], a response may be an [mv_censored()], a
#' `survival::Surv()`, an ordered factor, or a factor of two levels. Give them as `x`, as columns of
#' a data frame, or on the left of a formula, where `cbind()` may join any kinds. Logical responses
#' are numbers.
#'
#' | Responses | With `family = "normal"` |
#' |---|---|
#' | censored | tobit, or an accelerated failure time model of a log time |
#' | one factor | probit, or ordered probit |
#' | several factors | multivariate probit; `sigma` has the polychoric correlations |
#' | factors and numbers | polyserial correlations, by `cov2cor()` of `sigma` |
#'
#' Other families give their robust versions. The default family is `"t"`.
#'
#' @section Ordinal responses:
#' A factor is a latent variable that is cut into its levels. The latent variable's entry of `sigma`
#' is 1, and its cuts are parameters, with names like `cut[Low|Medium,Sat]`. If the model has an
#' intercept or a location, the first cut is 0. These constants are in `coef()`, with no standard
#' error, and AIC does not count them. Where `MASS::polr()` has the cuts `zeta`, the intercept here
#' is `-zeta[1]` and the cuts are `zeta - zeta[1]`.
#'
#' `fixed` cannot hold a cut. A formula cannot have an offset: make it a term, and fix its
#' coefficient.
#'
#' @section Accuracy and speed:
#' Rows with up to three censored or ordinal entries are integrated as closely as [mv_censored()]
#' says. Rows with more are integrated on fixed lattices during the search, and the log likelihood
#' that is reported comes from lattices eight times as large. There is a warning if the two differ
#' by over 0.1.
#'
#' Equal rows are computed once. With `ncp` or `skew`, a fit of a few hundred rows takes seconds.
#' Under tails far heavier than the Cauchy's, a fit of several responses can take minutes. If all
#' responses are ordinal, `df` is searched only down to 1/8.
#'
#' Standard errors come from the observed information. Tests and Wald intervals refer to the normal,
#' with no correction for small samples.
#'
#' A posterior is exact. It uses the likelihood itself under the normal or a discrete law, if no row
#' has over three such entries, and otherwise an unbiased estimate. With `weights`, `"integrate"` is
#' the default in place of that estimate.
#'
#' @section Priors:
#' Censored responses have the usual defaults. With any ordinal response:
#'
#' * `sigma` is uniform over correlation matrices. Each numeric response's variance `v` has the
#'   density `exp(-(v / c + c / v) / 1000) / v`, where `c` is its value at the posterior's mode.
#' * An ordinal response's coefficients are normal, with mean 0 and standard deviation 10, for
#'   covariates that are orthonormal in the mean. So is a first cut that is not 0.
#' * The gaps between cuts are lognormal, with median 1 and a standard deviation of 1.5 in the log.
#'
#' A `prior` of yours on `cut` gets the cuts of all responses as one vector. That, like one on
#' `sigma`, is a density of the entries that are not constant.
#'
#' @section Methods:
#' * `predict(type = "conditional")` gives the mean of each censored or latent value, given its row.
#'   `type = "probabilities"` gives the probability of each level, given the covariates alone. The
#'   other types, `fitted()` and emmeans are on the latent scale. emmeans can take a probit's means
#'   to probabilities.
#' * `residuals()` are those of the conditional means, and so vary less than the errors do. `plot()`
#'   and `pp_check()` take a draw within each entry's limits instead.
#' * `simulate()` gives values that are not censored, since the model does not say how limits arise.
#'   With an ordinal response it gives data frames, with factors. `type = "conditional"` draws each
#'   value within its limits.
#' * `loo()` leaves out a row's limits. Its lattices are small, with errors of about 0.001 a row.
#'
#' @section When there is no fit:
#' * `scalemix_error_argument`: a column that is always censored on one side, or always at one
#'   limit; a level that no row has; a factor of over two levels with no order; tails or a drift
#'   that the other parameters can imitate exactly, as in a table of two binary responses.
#' * `scalemix_error_separation`: some terms separate a response's levels or limits, so that their
#'   coefficients run to infinity; one fit lies within the limits of every row; or a column's
#'   scale runs to infinity. With a `prior` of yours on the coefficients, `fit_scalemix()` accepts
#'   the first.
#' * `scalemix_warning_limit`: the likelihood is level as a correlation runs to 1 or -1;
#'   or the responses hardly tell the tails or a drift. The last means a standard error
#'   above 2 in the logarithm of `df`, or in a standardized drift, under a law like the t with 4
#'   degrees of freedom. It is usual with ordinal responses alone, so give those a fixed `family`.
#'
#' @references Albert, A. and Anderson, J. A. (1984). On the existence of maximum likelihood
#'   estimates in logistic regression models. *Biometrika* 71, 1-10.
#' @seealso `vignette("censored")`.
#' @examples
#' # A robust tobit model: no value below 15 is seen.
#' cars <- transform(mtcars, seen = pmax(mpg, 15), low = ifelse(mpg > 15, mpg, -Inf))
#' mle_scalemix(mv_censored(low, seen) ~ wt, mix_t(4), data = cars)
#'
#' # An ordered probit.
#' fit <- mle_scalemix(ordered(gear) ~ wt, "normal", data = mtcars)
#' predict(fit, data.frame(wt = 2:4), "probabilities")
#' @name censored_fits
NULL
