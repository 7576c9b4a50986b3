#' Probabilities of rectangles
#'
#' The probability that every variable lies between its limits. `pmvnorm()` and `pmvt()` have the
#' arguments and results of their namesakes in 'mvtnorm'; `pscalemix()` does the same for any
#' mixture in [rscalemix()]. [GenzBretz()] describes the methods.
#'
#' The same call always gives the same value, and R's random numbers are not touched. The matrix may
#' be singular. A small probability is accurate to 1% of itself, however small, unless `"msg"` says
#' otherwise, as it may for an empty or very thin region under a singular matrix. Use `complement`
#' for the chance of falling outside, and `log.p` for one that would underflow.
#'
#' @param lower,upper Numeric vectors of limits, which may be infinite; or matrices with one
#'   rectangle a row. Shorter vectors are recycled.
#' @param mean,delta,location Numeric vector, or a matrix with one row for each rectangle.
#' @param corr Numeric matrix of correlations. Its upper triangle may be left as zeros.
#' @param sigma Numeric matrix, or a [cov_factor()]: the covariance or scale matrix, if `corr` is
#'   not given. Without either, the identity.
#' @param df Positive number, whole or not: the degrees of freedom. `Inf` and 0 give the normal.
#' @param type String. With `"Kshirsagar"`, `delta` is the non-centrality, added before scaling;
#'   with `"shifted"` it is the location.
#' @param algorithm A result of [GenzBretz()], [Miwa()] or [TVPACK()].
#' @param keepAttr Logical: whether to attach the error and the message.
#' @param seed `NULL`, or a whole number that picks another randomisation.
#' @param ... Arguments of [GenzBretz()], which then replaces `algorithm`.
#' @param log.p Logical: whether to return the logarithm.
#' @param complement Logical: whether to return the probability outside the rectangle.
#' @inheritParams rscalemix
#' @return A number for each rectangle. The attribute `"error"` bounds its error, on the scale
#'   returned, at least 99 times in 100. `"msg"` is `"Normal Completion"`, or says which tolerance
#'   was missed.
#' @examples
#' corr <- diag(0.5, 5) + 0.5
#' pmvnorm(upper = rep(1, 5), corr = corr)
#' pmvnorm(upper = rep(-35, 5), corr = corr, log.p = TRUE)
#' pmvt(lower = -20, upper = 20, corr = corr, df = 4.5, complement = TRUE)
#' pscalemix(-Inf, rbind(c(0, 0), c(1, 1)), mix_laplace(), c(0, 0), diag(2), skew = 0.5)
#' @export
pmvnorm <- function(lower = -Inf, upper = Inf, mean = rep(0, length(lower)), corr = NULL,
                    sigma = NULL, algorithm = GenzBretz(), keepAttr = TRUE, seed = NULL, ...,
                    log.p = FALSE, complement = FALSE) {
  box <- as_rectangles(lower, upper, if (missing(mean)) 0 else mean, "mean", corr, sigma)
  settings <- accuracy_settings(if (!missing(algorithm)) algorithm, seed, ...)
  probability_of(box, Inf, settings, log.p, complement, keepAttr)
}

#' @rdname pmvnorm
#' @export
pmvt <- function(lower = -Inf, upper = Inf, delta = rep(0, length(lower)), df = 1, corr = NULL,
                 sigma = NULL, algorithm = GenzBretz(), type = c("Kshirsagar", "shifted"),
                 keepAttr = TRUE, seed = NULL, ..., log.p = FALSE, complement = FALSE) {
  box <- as_rectangles(lower, upper, if (missing(delta)) 0 else delta, "delta", corr, sigma)
  df <- check_df(df, zero_is_normal = TRUE)
  settings <- accuracy_settings(if (!missing(algorithm)) algorithm, seed, ...)
  probability_of(with_t_type(box, df, type), df, settings, log.p, complement, keepAttr)
}

#' @rdname pmvnorm
#' @export
pscalemix <- function(lower, upper, mixing, location, sigma, ncp = 0, skew = 0,
                      algorithm = GenzBretz(), log.p = FALSE, complement = FALSE, seed = NULL) {
  check_tabulated(check_law(mixing), "`pscalemix()`")
  box <- as_rectangles(
    if (missing(lower)) -Inf else lower, if (missing(upper)) Inf else upper,
    if (missing(location)) 0 else location, "location", NULL, if (!missing(sigma)) sigma
  )
  box$ncp <- as_drift(ncp, "ncp", ncol(box$lower))
  box$skew <- as_drift(skew, "skew", ncol(box$lower))
  probability_of(box, mixing, accuracy_settings(algorithm, seed), log.p, complement, TRUE)
}

#' The checked limits, location and matrix of a probability
#' @param lower,upper,location,corr,sigma Any objects: the user's arguments.
#' @param location_name String: the argument that `location` came from.
#' @noRd
as_rectangles <- function(lower, upper, location, location_name, corr, sigma) {
  box <- as_dependence(corr, sigma)
  size <- dim(box$sigma)[1L]
  lower <- as_limits(lower, "lower", size)
  upper <- as_limits(upper, "upper", size)
  location <- check_finite(as_limits(location, location_name, size), location_name)
  width <- function(part) if (is.matrix(part)) ncol(part) else length(part)
  p <- size %||% check_count(
    max(width(lower), width(upper), width(location), 1), "length(upper)", 1, most_variables
  )
  if (is.null(size)) box$sigma <- diag(p)
  n <- c(dim(lower)[1L], dim(upper)[1L], dim(location)[1L], 1L)[[1L]]
  box$lower <- recycle_limits(lower, "lower", n, p, box$name)
  box$upper <- recycle_limits(upper, "upper", n, p, box$name)
  box$lower <- check_order(box$lower, box$upper)
  rows <- if (is.matrix(location)) n else 1L
  box$location <- recycle_limits(location, location_name, rows, p, box$name)
  if (rows == 1L) dim(box$location) <- NULL
  box$ncp <- box$skew <- numeric(p)
  box
}

#' Limits as a vector, or as a matrix only if they are for several rectangles
#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @param p Integer: the number of variables; or NULL if that is not yet known.
#' @noRd
as_limits <- function(value, name, p) {
  value <- as_numbers(value, name)
  if (anyNA(value)) {
    abort("argument", "`%s` must not have NA or NaN.", name)
  }
  # One column is a vector, unless there is only one variable.
  is_vector <- !is.matrix(value) || nrow(value) == 1L || ncol(value) == 1L && !identical(p, 1L)
  if (is_vector) as.double(value) else value
}

#' The matrix of a probability, and the argument that it came from
#' @inheritParams as_rectangles
#' @noRd
as_dependence <- function(corr, sigma) {
  if (is.null(corr)) {
    return(list(sigma = if (!is.null(sigma)) as_sigma(sigma), name = "sigma"))
  }
  if (!is.null(sigma)) {
    warn("ignored", "Both `corr` and `sigma` are given; `sigma` is ignored.")
  }
  corr <- as_sigma(corr, "corr")
  corr <- check_correlation(if (is.list(corr)) corr$sigma else corr)
  # Scripts for mvtnorm often fill the lower triangle alone, which is all that it reads.
  if (nrow(corr) > 1L && corr[1L, 2L] == 0 && all(corr[upper.tri(corr)] == 0)) {
    corr <- corr + t(corr) - diag(diag(corr))
  }
  list(sigma = corr, name = "corr")
}

#' A vector or matrix of limits as an `n` by `p` matrix
#' @param value Numeric vector or matrix.
#' @param name,sized_by Strings: its argument, and that of the matrix.
#' @param n,p Integers.
#' @noRd
recycle_limits <- function(value, name, n, p, sized_by) {
  if (!is.matrix(value)) {
    if (length(value) == 0L || p %% length(value) != 0L) {
      abort(
        "argument", "`%s` has length %.0f, but %s.", name, length(value), square_size(sized_by, p)
      )
    }
    return(`dim<-`(rep(rep_len(value, p), each = n), c(n, p)))
  }
  if (nrow(value) != n || ncol(value) != p) {
    abort_value(name, sprintf("a vector or a %d x %d matrix", n, p), value)
  }
  matrix(as.double(value), n, p, dimnames = list(rownames(value), NULL))
}

#' `lower`, with limits that cross by rounding alone made equal
#' @param lower,upper Numeric matrices.
#' @noRd
check_order <- function(lower, upper) {
  if (any(lower > upper)) {
    is_crossed <- lower > upper & !(lower - upper <= 1e-14 * pmin(abs(lower), abs(upper)))
    if (any(is_crossed)) {
      at <- which(is_crossed, arr.ind = TRUE)[1L, , drop = FALSE]
      abort(
        "argument", "`lower` must not exceed `upper`, but for variable %d%s they are %s and %s.",
        at[[2L]], if (nrow(lower) > 1L) sprintf(" in row %d", at[[1L]]) else "",
        format(lower[at], digits = 16L), format(upper[at], digits = 16L)
      )
    }
    lower <- pmin(lower, upper)
  }
  lower
}

#' Moves `delta` from the location to the non-centrality, if the t's type says so
#' @param box List from `as_rectangles()`.
#' @param df Number.
#' @param type Any object: the user's argument.
#' @noRd
with_t_type <- function(box, df, type) {
  if (check_choice(type, "type", c("Kshirsagar", "shifted")) == "Kshirsagar" && is.finite(df)) {
    if (is.matrix(box$location)) {
      abort("argument", "`delta` can have a row for each rectangle only with `type = \"shifted\"`.")
    }
    box[c("ncp", "location")] <- box[c("location", "ncp")]
  }
  box
}

#' @param box List from `as_rectangles()`.
#' @param law A mixing law, or the t's degrees of freedom.
#' @param settings Numeric vector from `accuracy_settings()`.
#' @param log,complement,keep Any objects: the user's flags.
#' @noRd
probability_of <- function(box, law, settings, log, complement, keep) {
  log <- check_flag(log, "log.p")
  complement <- check_flag(complement, "complement")
  keep <- check_flag(keep, "keepAttr")
  result <- rs_probability(
    box$lower, box$upper, law, box$location, box$sigma,
    if (is.numeric(law)) box$name else "strict", box$ncp, box$skew, settings, log, complement
  )
  if (is.character(result)) raise_failure(result, box$sigma, box$name)
  result <- warn_of_flaw(result, box$sigma, box$name)
  value <- if (log) result[, 1L] else exp(result[, 1L])
  error <- exp(
    if (log) result[, 2L] - value else result[, 2L]
  ) + 4 * .Machine$double.eps * abs(value)
  error[value == -Inf] <- 0
  message <- rep("Normal Completion", length(value))
  message[result[, 4L] == 0] <- "Completion with relative error > 1%"
  message[result[, 3L] == 0] <- "Completion with error > abseps"
  if (ncol(box$lower) == 1L && is.numeric(law)) {
    message[] <- if (is.finite(law)) "univariate: using pt" else "univariate: using pnorm"
    value <- as_base_r(value, box, law, log, complement)
  }
  names(value) <- dimnames(box$upper)[[1L]] %||% dimnames(box$lower)[[1L]]
  if (keep) {
    attr(value, "error") <- error
    attr(value, "msg") <- message
  }
  value
}

#' One-sided probabilities of one variable exactly as `pnorm()` and `pt()` give them, since scripts
#' compare the two with `==`
#' @param value Numeric vector: the same from Rust.
#' @param df Number.
#' @inheritParams probability_of
#' @noRd
as_base_r <- function(value, box, df, log, complement) {
  sd <- sqrt(as.matrix(box$sigma)[[1L]])
  if (box$ncp != 0 || sd == 0) {
    return(value)
  }
  below <- box$lower == -Inf
  above <- box$upper == Inf
  value[below] <- stats::pt(
    ((box$upper - box$location) / sd)[below], df, lower.tail = !complement, log.p = log
  )
  value[above] <- stats::pt(
    ((box$lower - box$location) / sd)[above], df, lower.tail = complement, log.p = log
  )
  value
}
