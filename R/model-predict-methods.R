#' Predictions and simulations from a fit
#'
#' Predicts or simulates responses from a result of [mle_scalemix()] or [fit_scalemix()], for the
#' rows that were fitted or for new data.
#'
#' @section What is predicted:
#' * `type = "location"` gives the location. That is the centre of a symmetric law, but neither the
#'   mean nor the median under `ncp` or `skew`.
#' * `type = "mean"`, or `"response"`, gives the mean. If the tails are too heavy for one, it is
#'   `NaN` or infinite, with a warning.
#' * `type = "conditional"` gives the responses, with each missing, censored or ordinal one replaced
#'   by its mean given the rest of its row, or `NaN` if that mean does not exist. A response that
#'   `newdata` lacks counts as missing.
#' * `type = "probabilities"`, or `"probs"`, gives a matrix with the probability of each level of an
#'   ordinal response, or a list of those for several. In such a model `"response"` means this too;
#'   for one binary response it gives the second level's alone, as in [glm()].
#'
#' For a Bayesian fit, these are averaged over the posterior draws.
#'
#' @section Intervals:
#' A confidence interval is for the location or the mean. For a maximum likelihood fit it has the
#' corrections of [confint.scalemix_mle()]. For a Bayesian fit it is an equal-tailed credible
#' interval.
#'
#' A prediction interval is for a new value of each response, and does not depend on `type`. For a
#' Bayesian fit, its ends are quantiles of the posterior predictive distribution, from up to 1000
#' draws.
#'
#' For a maximum likelihood fit, the fitted distribution's quantiles are widened to allow for
#' estimation. A quantile at a distance `d` from the median moves out to the distance
#' `t / z * sqrt(d^2 * n / df + z^2 * se^2)`. Here `se` is the median's standard error, and `t` and
#' `z` are the quantiles of the t with the residual `df` and of the normal. The normal family then
#' has the intervals of [predict.lm()]. Uncertainty about the tail parameters is ignored, so with
#' few rows and a `level` above 0.95 a Bayesian fit is the safer choice.
#'
#' @section Imputation:
#' `simulate(type = "conditional")` keeps every observed response, and draws the missing ones
#' exactly from their conditional distribution given the rest of the row. A Bayesian fit uses a
#' different posterior draw for each data set, as multiple imputation requires. A maximum likelihood
#' fit treats its estimates as known. A fit by formula drops the rows in which every response is
#' missing, so pass the data as `newdata` to fill those rows too.
#'
#' @param object A result of [mle_scalemix()] or [fit_scalemix()].
#' @param newdata Data frame or matrix; or `NULL` for the fit's own rows. A formula's constants keep
#'   the values that they had in the fit. A row that lacks a covariate gives NA.
#' @param type String. For `predict()`: `"location"`, the default with a formula; `"mean"`;
#'   `"conditional"`, the default without one; or `"probabilities"`. For `simulate()`: `"marginal"`
#'   for new responses, or `"conditional"`.
#' @param ... Unused; an argument here gives a warning.
#' @param interval String: `"none"`, `"confidence"` or `"prediction"`.
#' @param level Number between 0 and 1.
#' @param se.fit Logical: whether to add the standard errors of the location or mean.
#' @param nsim Whole number: how many data sets to simulate.
#' @param seed `NULL`, or a number or a time for [set.seed()]; the state of R's generator is then
#'   restored afterwards.
#' @return `predict()` gives a matrix with a column for each response, or a vector if the response
#'   was one. With an `interval` it has one more dimension, of `fit`, `lwr` and `upr`. With `se.fit`
#'   that is the element `fit` of a list, which also has the standard errors `se.fit`, their degrees
#'   of freedom `df`, and `residual.scale`, the value of `sigma()`.
#'
#'   `simulate()` gives a list of matrices of responses, or of data frames if any is ordinal.
#' @examples
#' fit <- mle_scalemix(dist ~ speed, skew = TRUE, data = cars)
#' predict(fit, data.frame(speed = c(10, 20)), "mean", interval = "prediction")
#'
#' air <- mle_scalemix(airquality[1:4])
#' head(predict(air))
#' head(simulate(air, type = "conditional", seed = 1)[[1]])
#' @export
predict.scalemix_mle <- function(object, newdata = NULL, type = NULL, ...,
                                 interval = c("none", "confidence", "prediction"), level = 0.95,
                                 se.fit = FALSE) {
  warn_of_dots(...)
  fit_predictions(object, newdata, type, interval, level, se.fit)
}

#' @rdname predict.scalemix_mle
#' @export
predict.scalemix_fit <- predict.scalemix_mle

#' @rdname predict.scalemix_mle
#' @importFrom stats simulate
#' @export
simulate.scalemix_mle <- function(object, nsim = 1, seed = NULL, ..., newdata = NULL,
                                  type = c("marginal", "conditional")) {
  warn_of_dots(...)
  nsim <- check_count(nsim, "nsim")
  type <- check_choice(type, "type", c("marginal", "conditional"))
  is_conditional <- type == "conditional"
  model <- model_of(object, if (is_conditional && is.null(newdata)) "simulate()")
  model <- with_new_rows(model, newdata, is_conditional)
  if (!is_posterior(object)) {
    return(with_seed(seed, simulate_rows(model, object$parameters, nsim, type)))
  }
  draws <- some_draws(object)
  with_seed(seed, lapply(sample.int(nrow(draws), nsim, replace = TRUE), function(row) {
    simulate_rows(model, split_flat(model, draws[row, ]), 1L, type)[[1L]]
  }))
}

#' @rdname predict.scalemix_mle
#' @export
simulate.scalemix_fit <- simulate.scalemix_mle
