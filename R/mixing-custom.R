#' A mixing law from your own functions
#'
#' Give a quantile function or a log density of \eqn{W}, and the law works in every function of the
#' package, and with every method of [dscalemix()] but `"exact"`. A law that has only `draw`
#' supports random draws, densities by `"mc"`, and truncated draws from regions whose probability is
#' not small. It has no probabilities, quantiles or moments.
#'
#' `mix_custom()` calls the function on batches of points (a few thousand in all, if it is smooth)
#' and keeps a piecewise polynomial table of it, accurate to about 1e-11; it warns if the function
#' is too noisy for that. The methods then run on the table, in threads, without calling R. Given
#' both functions, it checks that they agree and uses the density. If you also give `draw`,
#' untruncated draws and `"mc"` call it in place of the table.
#'
#' The law may have gaps, hard edges, kinks and several modes. If it is given by its quantile
#' function, it may also have atoms (point masses). They are found from the table, and need not be
#' declared. For atoms alone, of which there may be 20,000, [mix_discrete()] is simpler and faster.
#'
#' A log density is tabulated for \eqn{W} from 1e-87 to 1e87; a peak narrower than 0.1% of its
#' position may be missed, unless `support` is tight around it. A quantile function reaches tail
#' probabilities of 1e-14, or 1e-300 if it is accurate there; for the upper tail it then needs a
#' `lower.tail` argument. Beyond the table the tails are extrapolated as power laws, and a result
#' that depends on them comes with a warning.
#'
#' @param quantile Function: vectorised, from probabilities to quantiles of \eqn{W}.
#' @param log_density Function: vectorised, from values of \eqn{W} to their log density, which
#'   must integrate to 1 within 1e-6.
#' @param draw Function: given a count, returns that many independent draws of \eqn{W}.
#' @param support Numeric vector of length 2: the interval in which \eqn{W} lies.
#' @inherit mixing_laws return
#' @examples
#' weibull <- mix_custom(log_density = function(w) dweibull(w, 3, log = TRUE))
#' x <- rscalemix(3, weibull, c(0, 0))
#' dscalemix(x, weibull)
#' dscalemix(x, mix_custom(quantile = function(u) qweibull(u, 3)))
#' @export
mix_custom <- function(quantile = NULL, log_density = NULL, draw = NULL, support = c(0, Inf)) {
  given <- Filter(
    Negate(is.null), list(quantile = quantile, log_density = log_density, draw = draw)
  )
  if (length(given) == 0L) {
    abort("argument", "Give at least one of `quantile`, `log_density` and `draw`.")
  }
  for (name in names(given)) check_function(given[[name]], name)
  support <- check_support(support)
  as_law <- function(fit) {
    tabled_law(
      "custom", fit$support, fit$table,
      given = toString(names(given)), support = support, quantile = quantile, draw = draw
    )
  }
  law <- as_law(list(support = numeric(), table = numeric()))
  if (!is.null(quantile)) {
    law <- as_law(tabulate_quantile(quantile, support))
  }
  if (!is.null(log_density)) {
    density <- on_points(log_density, "log_density")
    law <- as_law(tabulate_density(density, support[[1L]], support[[2L]]))
    if (!is.null(quantile)) check_agreement(law, quantile)
  }
  law
}

#' @param support Any object: the argument's value.
#' @noRd
check_support <- function(support) {
  is_pair <- is.numeric(support) && length(support) == 2L && !anyNA(support)
  if (!is_pair || support[[1L]] < 0 || support[[1L]] >= support[[2L]]) {
    abort_value("support", "two increasing numbers from 0 to Inf", support)
  }
  as.double(support)
}

#' A user's function as Rust calls it
#' @param f Function of a vector of points.
#' @param name String: its argument.
#' @noRd
on_points <- function(f, name) {
  # The table probes far past ordinary values, where warnings about NaN mean nothing to the user.
  function(points) suppressWarnings(call_vectorised(f, name, points, count = length(points)))
}

#' @param quantile Function.
#' @inheritParams tabulate_density
#' @noRd
tabulate_quantile <- function(quantile, support) {
  upper <- if ("lower.tail" %in% names(formals(quantile))) {
    on_points(function(u) quantile(u, lower.tail = FALSE), "quantile")
  }
  lower <- on_points(quantile, "quantile")
  fit <- tabulate_tails(lower, upper)
  ends <- lower(c(1e-9, 0.002, 0.998, 1 - 1e-9))
  check_within(ends[!is.na(ends)], support * c(1 - 1e-9, 1 + 1e-9), "quantile")
  fit
}

#' @param values Numeric vector of values of W.
#' @param support Numeric vector of length 2.
#' @param name String: the function that gave them.
#' @noRd
check_within <- function(values, support, name) {
  outside <- values[values < support[[1L]] | values > support[[2L]]]
  if (length(outside) > 0L) {
    abort("callback", "`%s` returned %g, which is outside `support`.", name, outside[[1L]])
  }
  values
}

#' @param law A custom law, tabulated from its density.
#' @param quantile Function that should describe the same law.
#' @noRd
check_agreement <- function(law, quantile) {
  probs <- c(0.0213, 0.2371, 0.5317, 0.7741, 0.9813)
  ratio <- law_quantiles(law, probs) / on_points(quantile, "quantile")(probs)
  if (any(abs(ratio - 1) > 1e-3)) {
    abort("callback", "`quantile` and `log_density` describe different laws.")
  }
}

#' @param law A custom law with a `draw`.
#' @param count Number.
#' @noRd
draw_scales <- function(law, count) {
  if (count == 0) {
    return(numeric())
  }
  is_positive <- function(w) w > 0 & w < Inf
  scales <- call_vectorised(law$draw, "draw", count, is_positive, "positive, finite")
  check_within(scales, law$support, "draw")
}
