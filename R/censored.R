#' Values that are known only within limits
#'
#' `mv_censored()` holds observations that may be censored: below a detection limit, above a last
#' follow-up, or rounded to an interval. It serves as `x` in [dscalemix()], [dmvlaplace()],
#' [loglik_scalemix()], [score_scalemix()], [mle_scalemix()] and [fit_scalemix()], and as a
#' formula's response, alone or inside `cbind()`. A `survival::Surv()` object of type right, left or
#' interval can be used in the same places.
#'
#' Equal limits are an exact value, and an infinite limit leaves that side open. `NA`, or the limits
#' `(-Inf, Inf)`, mark a missing value. Its row contributes the marginal likelihood of its other
#' entries, whatever the argument `na` says.
#'
#' The object can be indexed, sorted, tabulated and kept as a column of a data frame. `c()`,
#' `cbind()` and `rbind()` join it with other such objects or with numbers; in `c()` it must be the
#' first argument. `x$lower` and `x$upper` are its limits. It has no arithmetic, so transform the
#' limits before you make it. Functions that drop a class, such as `ifelse()`, show the limits as
#' complex numbers. Outside a formula, `cbind()` drops the class of a `Surv()` or a factor, so put
#' those in a data frame.
#'
#' @section The likelihood:
#' A row's likelihood is the density of its exact entries, times the probability that the censored
#' ones lie within their limits, given those. `sigma` must be one positive definite matrix. A limit
#' more than 1e7 standard deviations away is moved in to that distance.
#'
#' * **Deterministic methods.** The likelihood of a row with up to three censored entries is
#'   accurate to about 1e-9. With more entries, or with two or three whose probability is tiny, the
#'   probability comes from a fixed lattice rule, whose relative error is typically a few parts in
#'   10,000. The result is one smooth function of the parameters and the limits, and
#'   [score_scalemix()] gives the exact gradient of that function. If the error of the whole log
#'   likelihood may exceed 0.1, there is a `scalemix_warning_accuracy`. `"exact"` needs the normal
#'   or a discrete law, and at most three censored entries in a row.
#' * **Random methods** give positive, unbiased estimates for any number of censored entries. If a
#'   row has more than three, each of the `nodes` values of \eqn{W} is paired with a randomly
#'   shifted lattice rule of `nodes` points. Under `"mc"` and `"rrs"` that rule has at most 32
#'   points, unless the law is the normal.
#' * **The argument `u`** of [loglik_scalemix()] needs `p - 1` further columns of normals for
#'   censored rows of `p` variables. They come last, and give the random shift of each row's
#'   lattice.
#'
#' @param lower,upper Numeric vectors, matrices or data frames of the same size; either may be one
#'   number for all. A matrix has one observation a row.
#' @param x,... Results of `mv_censored()`. Numbers among `...` are exact values. The `...` of
#'   `print()` and `format()` go to the format of the limits.
#' @return An object of class `mv_censored`, with the size and names of the limits.
#' @references Genz, A. (1992). Numerical computation of multivariate normal probabilities. *Journal
#'   of Computational and Graphical Statistics* 1, 141-149.
#' @seealso [censored_fits], and `vignette("censored")`.
#' @examples
#' # Ozone below 20 is reported only as such.
#' air <- na.omit(airquality)
#' air$ozone <- with(air, mv_censored(ifelse(Ozone < 20, -Inf, log(Ozone)), log(pmax(Ozone, 20))))
#' head(air$ozone)
#' loglik_scalemix(air$ozone, mix_t(5), 3.4, 0.8)
#' mle_scalemix(ozone ~ Temp, "normal", data = air)
#' @order 1
#' @export
mv_censored <- function(lower, upper) {
  lower <- as_numbers(lower, "lower")
  upper <- as_numbers(upper, "upper")
  is_alike <- identical(dim(as.matrix(lower)), dim(as.matrix(upper)))
  if (!is_alike && length(lower) != 1L && length(upper) != 1L) {
    abort_value("upper", sprintf("of the size of `lower`, which is %s", describe(lower)), upper)
  }
  # Arithmetic gives the size, and the first names that there are.
  shape <- attributes(if (is_alike) lower + upper else if (length(lower) == 1L) upper else lower)
  values <- if (min(length(lower), length(upper)) > 0L) complex(real = lower, imaginary = upper)
  attributes(values) <- if (!is.null(values)) shape[names(shape) %in% c("dim", "dimnames", "names")]
  check_censored(new_censored(values %||% complex()))
}

#' The limits are the real and imaginary parts, so that R's own indexing keeps them together.
#' @param values Complex vector or matrix.
#' @noRd
new_censored <- function(values) {
  `class<-`(`attr<-`(values, "format", 1L), "mv_censored")
}

#' The complex numbers of an `mv_censored`, or of exact values or a `Surv()`
#' @inheritParams check_count
#' @noRd
limit_pairs <- function(value, name = "x") {
  if (inherits(value, "Surv")) value <- from_survival(value, name)
  if (!inherits(value, "mv_censored")) {
    value <- as_numbers(without_time(value), name)
    return(`[<-`(value + 0i, TRUE, complex(real = value, imaginary = value)))
  }
  if (!identical(attr(value, "format"), 1L) || !is.complex(value)) {
    abort("object", "`%s` is damaged, or was made by a newer scalemix.", name)
  }
  `attr<-`(unclass(value), "format", NULL)
}

#' The same object with both limits NA where it is missing, unless its limits are impossible
#' @inheritParams mv_censored
#' @noRd
check_censored <- function(x) {
  values <- limit_pairs(x)
  lower <- Re(values)
  upper <- Im(values)
  bad <- which(lower > upper | lower == Inf | upper == -Inf)
  if (length(bad) > 0L) {
    at <- bad[[1L]]
    place <- if (is.matrix(values)) toString(arrayInd(at, dim(values))) else format(at)
    abort(
      "argument", "`lower` and `upper` are %s at entry [%s]: %g and %g.",
      if (isTRUE(lower[[at]] > upper[[at]])) "crossed" else "an infinite value", place, lower[[at]],
      upper[[at]]
    )
  }
  if (any(is.na(values) & (is.finite(lower) | is.finite(upper)))) {
    warn(
      "ignored", "An entry with one NA among `lower` and `upper` is taken as missing. %s",
      "For an open side, give `-Inf` or `Inf`."
    )
  }
  values[is.na(values) | lower == -Inf & upper == Inf] <- complex(real = NA, imaginary = NA)
  new_censored(values)
}

#' As `limit_pairs()`, for an object that may have been edited
#' @inheritParams check_count
#' @noRd
checked_pairs <- function(value, name) {
  pairs <- limit_pairs(value, name)
  if (inherits(value, "Surv")) pairs else limit_pairs(check_censored(new_censored(pairs)))
}

#' @inheritParams check_count
#' @noRd
from_survival <- function(value, name) {
  type <- attr(value, "type")
  if (!isTRUE(type %in% c("right", "left", "interval"))) {
    abort(
      "argument", "`%s` has a `Surv()` of type \"%s\"; only right, left and interval %s.", name,
      toString(type), "censoring can be used"
    )
  }
  value <- unclass(value)
  time <- value[, 1L]
  # As in the interval type: 0 is right-censored, 1 exact, 2 left-censored and 3 an interval.
  status <- if (type == "left") 2 - value[, "status"] else value[, "status"]
  time[is.na(status)] <- NA
  for (row in which(status == 1 & is.infinite(time))) {
    abort("argument", "`%s` has a `Surv()` whose event in row %d is at %g.", name, row, time[[row]])
  }
  between <- which(status == 3)
  upper <- replace(replace(time, which(status == 0), Inf), between, value[between, 2L])
  pairs <- complex(real = replace(time, which(status == 2), -Inf), imaginary = upper)
  check_censored(new_censored(cbind(replace(pairs, is.na(pairs), NA_complex_))))
}

#' @param value Any object.
#' @noRd
has_limits <- function(value) {
  is_own <- function(part) inherits(part, c("mv_censored", "Surv"))
  is_own(value) || is.data.frame(value) && any(vapply(value, is_own, NA))
}

#' A complex matrix of the limits of some columns. A factor gives its codes, as in `cbind()`.
#' @param parts List of vectors and matrices, whose names are those of any single columns.
#' @inheritParams check_count
#' @noRd
bound_pairs <- function(parts, name) {
  columns <- lapply(parts, function(part) {
    values <- limit_pairs(if (is.factor(part)) as.integer(part) else part, name)
    if (NCOL(values) == 1L && is.null(colnames(values))) drop(values) else values
  })
  do.call(cbind, c(columns, deparse.level = 0L))
}

#' A finite number for each entry that is not missing: its value, its limit, or its middle
#' @param values Complex vector or matrix.
#' @noRd
typical_values <- function(values) {
  lower <- Re(values)
  upper <- Im(values)
  middle <- lower + (upper - lower) / 2
  # An infinite value of a plain column stays, to be refused.
  is_lower <- which(upper == Inf | lower == upper)
  is_upper <- which(lower == -Inf)
  replace(replace(middle, is_lower, lower[is_lower]), is_upper, upper[is_upper])
}

#' Rust's view of `x`: a list of its typical values and its two limits; NULL if it has no limits
#' @param x Any object that has a class.
#' @noRd
censored_limits <- function(x) {
  if (!has_limits(x)) {
    return(NULL)
  }
  values <- checked_pairs(if (is.data.frame(x)) new_censored(frame_pairs(x, "x")) else x, "x")
  list(typical_values(values), Re(values), Im(values))
}

#' @inheritParams frame_as_matrix
#' @noRd
frame_pairs <- function(frame, name) {
  is_plain <- !vapply(frame, has_limits, NA)
  frame_as_matrix(as.data.frame(frame)[is_plain], name)
  `rownames<-`(bound_pairs(as.list(frame), name), row_labels(frame))
}
