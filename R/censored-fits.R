#' Fits of censored and ordinal responses
#'
#' In [mle_scalemix()] and [fit_scalemix()], a response may be an [mv_censored()], a
#' `survival::Surv()`, an ordered factor, or a factor of two levels. Give them as `x`, as columns of
#' a data frame, or on the left of a formula, where `cbind()` may join any kinds. A logical response
#' is read as the numbers 0 and 1, so make it a factor for a probit model.
#'
#' | Responses | With `family = "normal"` |
#' |---|---|
#' | censored | tobit, or an accelerated failure time model of a log time |
#' | one factor | probit, or ordered probit |
#' | several factors | multivariate probit; `sigma` has the polychoric correlations |
#' | factors and numbers | polyserial correlations, by `cov2cor()` of `sigma` |
#'
#' Families with heavier tails give robust versions of these models. The default family is `"t"`.
#'
#' @section Ordinal responses:
#' A factor is modelled as a latent variable that is cut into its levels. The cut points are
#' parameters, with names like `cut[Low|Medium,Sat]`. To identify the model, the latent variable's
#' diagonal entry of `sigma` is 1, and the first cut point is 0 if the model has an intercept or a
#' location. These constants appear in `coef()`, but they have no standard error and AIC does not
#' count them. If `MASS::polr()` reports the cut points `zeta`, then the intercept here is
#' `-zeta[1]`, and the cut points are `zeta - zeta[1]`.
#'
#' A cut point cannot be `fixed`. The formula cannot have an offset: make it an ordinary term, and
#' fix its coefficient at 1.
#'
#' @section Accuracy and speed:
#' A row with up to three censored or ordinal entries is integrated by quadrature, to the accuracy
#' given in [mv_censored()]. A row with more is integrated by a fixed lattice rule during the
#' search. The reported log likelihood is then recomputed with eight times as many points, and there
#' is a warning if the two values differ by more than 0.1.
#'
#' Identical rows are computed only once. With `ncp` or `skew`, a fit of a few hundred rows takes
#' seconds. Under tails far heavier than the Cauchy's, a fit of several responses can take minutes.
#' If all responses are ordinal, `df` is searched only down to 1/8.
#'
#' Standard errors come from the observed information. Tests and Wald intervals refer to the normal,
#' with no correction for small samples.
#'
#' [fit_scalemix()] samples the exact posterior. It uses the likelihood itself if the law is normal
#' or discrete and no row has more than three censored or ordinal entries. Otherwise it uses an
#' unbiased estimate of the likelihood, except that with `weights` the default is quadrature
#' (`method = "integrate"`).
#'
#' @section Priors:
#' Censored responses have the default priors of [fit_scalemix()]. If any response is ordinal, these
#' priors apply instead:
#'
#' * The correlation matrix of `sigma` has a uniform prior. Each numeric response's variance `v` has
#'   the density `exp(-(v / c + c / v) / 1000) / v`, where `c` is its value at the posterior's mode.
#' * An ordinal response's coefficients are normal, with mean 0 and standard deviation 10, after the
#'   covariates are transformed to be orthogonal with mean square 1. A first cut point that is not
#'   fixed at 0 has the same prior.
#' * The gaps between cuts are lognormal, with median 1 and a standard deviation of 1.5 in the log.
#'
#' If you give a `prior` for `cut`, it receives the cut points of all responses as one vector. It is
#' a density of only those that are estimated, and likewise a prior for `sigma` is a density of its
#' estimated entries.
#'
#' @section Methods:
#' * `predict(type = "conditional")` gives the mean of each censored or latent value, given its row.
#'   `type = "probabilities"` gives the probability of each level, given the covariates alone. The
#'   other types, `fitted()` and emmeans are on the latent scale. For a binary probit model, emmeans
#'   can transform the means back to probabilities.
#' * `residuals()` replaces each censored or latent value by its conditional mean, so the residuals
#'   vary less than the true errors do. `plot()` and `pp_check()` use a random draw within each
#'   entry's limits instead.
#' * `simulate()` gives values that are not censored, since the model does not say how limits arise.
#'   With an ordinal response it gives data frames, with factors. `type = "conditional"` draws each
#'   value within its limits.
#' * `loo()` evaluates each row by the probability of its limits. It uses small lattice rules, whose
#'   error in the log likelihood is about 0.001 a row.
#'
#' @section When there is no fit:
#' * `scalemix_error_argument` is raised if a column is always censored on the same side or at the
#'   same limit, if a level occurs in no row, or if a factor of more than two levels is not ordered.
#'   It is also raised if the tails or a drift (`ncp` or `skew`) are not identified, as in a table
#'   of two binary responses.
#' * `scalemix_error_separation` is raised if the covariates separate a response's levels or limits,
#'   so that some coefficients are infinite (Albert and Anderson 1984). [fit_scalemix()] accepts
#'   such data if you give a `prior` for the coefficients. The error is also raised if one
#'   regression passes within the limits of every row, or if a column's estimated scale is infinite.
#' * `scalemix_warning_limit` is raised if the likelihood stays level as a correlation tends to 1 or
#'   -1, or if the responses carry little information on the tails or on a drift. Little information
#'   means that the standard error of `log(df)`, or of a standardized drift, would exceed 2 under a
#'   law like the t with 4 degrees of freedom. That is usual if all responses are ordinal, so give
#'   such models a fixed `family`, such as `mix_t(4)`.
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
