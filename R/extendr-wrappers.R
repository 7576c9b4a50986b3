# Written by tools/dev/wrappers.R, from src/rust/src/routines. Do not edit.

#' Runs a chain on by random-walk Metropolis, and returns its memory for the next round
#' @param chain Environment from `open_chain()`.
#' @param count Integer: the draws.
#' @param calls List from `model_calls()`.
#' @noRd
step_chain <- function(chain, count, calls) {
  .External(C_resume, .Call(wrap__step_chain, chain, count, calls))
}

#' The log prior and likelihood at the chain's last proposal
#' @inheritParams step_chain
#' @noRd
probe_chain <- function(chain, calls) {
  .External(C_resume, .Call(wrap__probe_chain, chain, calls))
}

#' @param given List from `as_given()`.
#' @param name String: the argument.
#' @param lowest,highest Numbers: the range allowed.
#' @noRd
count_argument <- function(given, name, lowest, highest) {
  .External(C_resume, .Call(wrap__count_argument, given, name, lowest, highest))
}

#' @inheritParams count_argument
#' @noRd
number_argument <- function(given, name, lowest, highest) {
  .External(C_resume, .Call(wrap__number_argument, given, name, lowest, highest))
}

#' @inheritParams count_argument
#' @noRd
flag_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__flag_argument, given, name))
}

#' @inheritParams count_argument
#' @param choices Character vector; the first is the default.
#' @noRd
choice_argument <- function(given, name, choices) {
  .External(C_resume, .Call(wrap__choice_argument, given, name, choices))
}

#' @inheritParams count_argument
#' @noRd
probabilities_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__probabilities_argument, given, name))
}

#' @inheritParams count_argument
#' @param purpose Character vector: any function that needs more than the law's `draw`.
#' @noRd
law_argument <- function(given, name, purpose) {
  .External(C_resume, .Call(wrap__law_argument, given, name, purpose))
}

#' @inheritParams count_argument
#' @noRd
sealed_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__sealed_argument, given, name))
}

#' @inheritParams count_argument
#' @noRd
dist_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__dist_argument, given, name))
}

#' @inheritParams count_argument
#' @noRd
numbers_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__numbers_argument, given, name))
}

#' @inheritParams count_argument
#' @noRd
data_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__data_argument, given, name))
}

#' @inheritParams count_argument
#' @noRd
finite_rows_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__finite_rows_argument, given, name))
}

#' @inheritParams count_argument
#' @noRd
finite_vector_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__finite_vector_argument, given, name))
}

#' @inheritParams count_argument
#' @noRd
factor_argument <- function(given, name) {
  .External(C_resume, .Call(wrap__factor_argument, given, name))
}

#' @param mixing,location,sigma Lists from `as_given()`.
#' @param ncp,skew Any objects: the arguments' values.
#' @noRd
make_dist <- function(mixing, location, sigma, ncp, skew) {
  .External(C_resume, .Call(wrap__make_dist, mixing, location, sigma, ncp, skew))
}

#' @param dist An `mv_dist`.
#' @param map Finite double matrix, with a column for each variable.
#' @param shift Finite double vector, with an entry for each row of `map`.
#' @noRd
linear_image <- function(dist, map, shift) {
  .External(C_resume, .Call(wrap__linear_image, dist, map, shift))
}

#' @inheritParams linear_image
#' @param weights Finite double vector, with an entry for each variable.
#' @param levels Double vector, strictly between 0 and 1.
#' @param is_upper Logical.
#' @noRd
tail_means <- function(dist, weights, levels, is_upper) {
  .External(C_resume, .Call(wrap__tail_means, dist, weights, levels, is_upper))
}

#' @param dist An `mv_dist` with one location.
#' @noRd
dist_mean <- function(dist) {
  .External(C_resume, .Call(wrap__dist_mean, dist))
}

#' As `find_maximum()`, for a model that has `factors`
#' @inheritParams find_maximum
#' @noRd
find_factor_maximum <- function(model, guess, tolerance, most_steps, law_at) {
  .External(C_resume, .Call(wrap__find_factor_maximum, model, guess, tolerance, most_steps, law_at))
}

#' The covariance of some estimates, or their variances; NULL if the information has no inverse
#' @param fit A `scalemix_mle` that has `factors`.
#' @param places Integer vector: positions in `coef()`, after which come the variables' variances.
#' @param is_whole,is_expected Logical: whether to give covariances too, and which information.
#' @inheritParams find_maximum
#' @noRd
factor_covariance <- function(fit, places, is_whole, is_expected, law_at) {
  .External(C_resume, .Call(wrap__factor_covariance, fit, places, is_whole, is_expected, law_at))
}

#' The standard deviations along the principal axes, longest first
#' @param x A `cov_factor`.
#' @noRd
principal_sd <- function(x) {
  .External(C_resume, .Call(wrap__principal_sd, x))
}

#' The dense matrix
#' @inheritParams principal_sd
#' @noRd
dense_sigma <- function(x) {
  .External(C_resume, .Call(wrap__dense_sigma, x))
}

#' The matrix of some variables, as a factor if it has the same structure
#' @param x A `cov_factor` that holds no dense matrix.
#' @param kept Integer vector of indices.
#' @noRd
structured_margin <- function(x, kept) {
  .External(C_resume, .Call(wrap__structured_margin, x, kept))
}

#' The families that have names, the default first
#' @noRd
family_names <- function() {
  .External(C_resume, .Call(wrap__family_names))
}

#' A family's parameters with their `lower` bounds, and the families that have it `inside` them or
#' on an `edge`
#' @param name String: one of `family_names()`.
#' @noRd
family_facts <- function(name) {
  .External(C_resume, .Call(wrap__family_facts, name))
}

#' The mixing law that is a member of a family
#' @inheritParams family_facts
#' @param values Double vector: its parameters.
#' @noRd
named_law <- function(name, values) {
  .External(C_resume, .Call(wrap__named_law, name, values))
}

#' The narrowest named family that has a mixing law; if none has, the law's own `family`
#' @param family,parameters String and double vector: those fields of the law.
#' @noRd
narrowest_family <- function(family, parameters) {
  .External(C_resume, .Call(wrap__narrowest_family, family, parameters))
}

#' A mixing law with these fields
#' @param parts Named list.
#' @noRd
seal_law <- function(parts) {
  .External(C_resume, .Call(wrap__seal_law, parts))
}

#' @param log_density Function from `on_points()`.
#' @param low,high Numbers: the ends of the support.
#' @noRd
tabulate_density <- function(log_density, low, high) {
  .External(C_resume, .Call(wrap__tabulate_density, log_density, low, high))
}

#' @param lower,upper Functions from `on_points()`, of either tail's probability; `upper` may be
#'   NULL.
#' @noRd
tabulate_tails <- function(lower, upper) {
  .External(C_resume, .Call(wrap__tabulate_tails, lower, upper))
}

#' @param law A mixing law.
#' @param probs Double vector.
#' @noRd
law_quantiles <- function(law, probs) {
  .External(C_resume, .Call(wrap__law_quantiles, law, probs))
}

#' The law's atoms, and the cells of its density's curves, four numbers to a cell
#' @inheritParams law_quantiles
#' @noRd
law_profile <- function(law) {
  .External(C_resume, .Call(wrap__law_profile, law))
}

#' @param model List from `read_model()`.
#' @param guess List from `read_init()`.
#' @param tolerance Number: the gain in the log likelihood at which a search ends.
#' @param most_steps Integer.
#' @param law_at Function from `law_source()`.
#' @noRd
find_maximum <- function(model, guess, tolerance, most_steps, law_at) {
  .External(C_resume, .Call(wrap__find_maximum, model, guess, tolerance, most_steps, law_at))
}

#' The covariance of the estimates; NULL if the information is not positive definite
#' @param fit A `scalemix_mle`.
#' @param is_sandwich Logical.
#' @inheritParams find_maximum
#' @noRd
inverse_information <- function(fit, is_sandwich, law_at) {
  .External(C_resume, .Call(wrap__inverse_information, fit, is_sandwich, law_at))
}

#' The variances of some estimates, from the `local` information and from that `averaged` over the
#' coefficients' range; each is NULL if its matrix is not positive definite
#' @inheritParams inverse_information
#' @param places Integer vector: positions in `coef()`.
#' @noRd
estimate_variances <- function(fit, places, law_at) {
  .External(C_resume, .Call(wrap__estimate_variances, fit, places, law_at))
}

#' The covariance of some estimates, from the averaged information; NULL if it has no inverse
#' @inheritParams estimate_variances
#' @noRd
estimate_covariance <- function(fit, places, law_at) {
  .External(C_resume, .Call(wrap__estimate_covariance, fit, places, law_at))
}

#' The two ends of each profile interval in turn; NaN where the likelihood collapses first
#' @inheritParams estimate_variances
#' @param ranges Double matrix, with a column for each parameter: its two bounds and its error.
#' @param ln_likelihood,z Numbers: the maximum, and the root of the deviance at an end.
#' @noRd
profile_ends <- function(fit, places, ranges, ln_likelihood, z, law_at) {
  .External(C_resume, .Call(wrap__profile_ends, fit, places, ranges, ln_likelihood, z, law_at))
}

#' A quantile of each row's posterior predictive distribution
#' @param locations Double matrix, with a row for each draw and a column for each row.
#' @param shifts,scales Double matrices, with a row for each draw and a column for each of its
#'   values of W: the normal's mean less the location, and its standard deviation.
#' @param probability Number.
#' @noRd
predictive_quantiles <- function(locations, shifts, scales, probability) {
  .External(C_resume, .Call(wrap__predictive_quantiles, locations, shifts, scales, probability))
}

#' A rough maximum from which the posterior is explored, and what the data say against that
#' @inheritParams find_maximum
#' @param bounds_coefficients Logical: whether the user has a prior on them.
#' @noRd
rough_fit <- function(model, guess, bounds_coefficients, law_at) {
  .External(C_resume, .Call(wrap__rough_fit, model, guess, bounds_coefficients, law_at))
}

#' Flat parameters near `flat` at which a prior is positive; NULL if none is found
#' @param log_prior Function of the flat parameters.
#' @param flat Double vector.
#' @param blocks List with an element for each argument of the prior: a list of its `places` among
#'   the flat parameters, whether it `is_sigma`, and its two `bounds`.
#' @param attempts Integer.
#' @noRd
search_support <- function(log_prior, flat, blocks, attempts) {
  .External(C_resume, .Call(wrap__search_support, log_prior, flat, blocks, attempts))
}

#' What all chains share
#' @inheritParams step_fit_chains
#' @param starts List of lists of parts, with `lower`: the start, and the other maxima.
#' @param method Any object: the argument's value.
#' @param nodes Integer, or NULL for as few as will do.
#' @param may_collapse Logical: whether the likelihood is unbounded.
#' @noRd
plan_chains <- function(model, log_prior, replaced, law_at, starts, method, nodes, may_collapse) {
  .External(C_resume, .Call(
    wrap__plan_chains, model, log_prior, replaced, law_at, starts, method, nodes, may_collapse
  ))
}

#' Runs each chain on by Hamiltonian Monte Carlo, for its count of draws
#' @inheritParams find_maximum
#' @param log_prior Function of the flat parameters, or NULL.
#' @param replaced Integer vector from `replaced_parts()`.
#' @param plan List from `plan_chains()`.
#' @param states List of chains.
#' @param counts Integer vector.
#' @noRd
step_fit_chains <- function(model, log_prior, replaced, law_at, plan, states, counts) {
  .External(C_resume, .Call(
    wrap__step_fit_chains, model, log_prior, replaced, law_at, plan, states, counts
  ))
}

#' A column for each parameter: its R-hat, and its effective draws in the bulk and in the tails
#' @param draws Double array: iteration by chain by parameter.
#' @noRd
diagnose_draws <- function(draws) {
  .External(C_resume, .Call(wrap__diagnose_draws, draws))
}

#' Each row's log likelihood, over its observed entries
#' @param x Numeric matrix, or an `mv_censored`.
#' @param law List of `mixing`, `location`, `sigma`, `ncp` and `skew`.
#' @noRd
row_logliks <- function(x, law) {
  .External(C_resume, .Call(wrap__row_logliks, x, law))
}

#' Each row's mean of `1 / W^2`, given its observed entries; NaN if it has none
#' @inheritParams row_logliks
#' @noRd
row_precisions <- function(x, law) {
  .External(C_resume, .Call(wrap__row_precisions, x, law))
}

#' Copies of the rows side by side, each with draws of the missing entries given the others
#' @inheritParams row_logliks
#' @param copies Integer.
#' @noRd
draw_missing <- function(x, law, copies) {
  .External(C_resume, .Call(wrap__draw_missing, x, law, copies))
}

#' The rows, with each missing or censored entry replaced by its mean given the others
#' @inheritParams row_logliks
#' @noRd
fill_missing <- function(x, law) {
  .External(C_resume, .Call(wrap__fill_missing, x, law))
}

#' Each row's observed entries, standardized by the Cholesky factor of their own margin
#' @param rows Double matrix.
#' @param sigma Numeric matrix, or a `cov_factor`.
#' @noRd
whiten_rows <- function(rows, sigma) {
  .External(C_resume, .Call(wrap__whiten_rows, rows, sigma))
}

#' The vector paths of this processor, slowest first
#' @noRd
simd_paths <- function() {
  .External(C_resume, .Call(wrap__simd_paths))
}

#' Fails unless so many doubles fit in memory
#' @param count Number.
#' @noRd
check_memory <- function(count) {
  .External(C_resume, .Call(wrap__check_memory, count))
}

#' Has R's generator take up `.Random.seed` afresh
#' @noRd
reload_seed <- function() {
  .External(C_resume, .Call(wrap__reload_seed))
}
