#' A family of mixing laws of your own
#'
#' Defines a parametric family of mixing laws, whose parameters [mle_scalemix()] and
#' [fit_scalemix()] can then estimate.
#'
#' `sigma` already sets the scale of \eqn{W}, so a pure scale parameter is not identified. For a
#' Weibull law, for example, fix the `scale` and estimate the `shape`. The support may depend on the
#' parameters, since their score is computed by finite differences. `law` is never called with a
#' parameter exactly on a bound. If it raises an error anywhere but at `init`, those parameter
#' values are treated as having zero likelihood.
#'
#' If an estimate tends to a bound, or to infinity, the fit reports that it has reached a limit.
#'
#' @param law Function of a named numeric vector of parameters, which returns a mixing law: see
#'   [mixing_laws], [mix_discrete()] and [mix_custom()].
#' @param init Named numeric vector: the parameters' starting values, strictly between the bounds.
#' @param lower,upper Numeric vectors of the same length, or single numbers. Named ones may give
#'   only some of the parameters.
#' @param x A result of `mix_family()`.
#' @param ... Unused.
#' @return An object of class `mix_family`.
#' @examples
#' law <- function(theta) {
#'   mix_discrete(c(1, theta[["ratio"]]), c(1 - theta[["share"]], theta[["share"]]))
#' }
#' contaminated <- mix_family(law, c(ratio = 2, share = 0.1), lower = c(1, 0), upper = c(Inf, 1))
#' contaminated
#' mle_scalemix(100 * diff(log(EuStockMarkets)), contaminated)
#' @export
mix_family <- function(law, init, lower = -Inf, upper = Inf) {
  check_function(law, "law")
  labels <- if (!missing(init)) names(init)
  init <- stats::setNames(as_listed(init, "init"), labels)
  if (is.null(labels) || anyNA(labels) || !all(nzchar(labels)) || anyDuplicated(labels)) {
    abort("argument", "`init` must have a different name for each parameter.")
  }
  taken <- grep("^(location|beta|sigma|ncp|skew|mixing)($|\\[)", labels, value = TRUE)
  if (length(taken) > 0L) {
    abort("argument", "`init` has the name `%s`, which a fit uses already.", taken[[1L]])
  }
  family <- list(
    format = 1L, law = law, init = init,
    lower = as_bounds(lower, "lower", init, -Inf), upper = as_bounds(upper, "upper", init, Inf)
  )
  check_inside(init, family, "init")
  users_law(family, init)
  structure(family, class = "mix_family")
}

#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @param init Named numeric vector.
#' @param otherwise Number: the bound of a parameter that `value` does not name.
#' @noRd
as_bounds <- function(value, name, init, otherwise) {
  labels <- names(value)
  fits <- if (is.null(labels)) length(value) %in% c(1L, length(init)) else labels %in% names(init)
  if (!is.numeric(value) || anyNA(value) || !all(fits)) {
    abort_value(name, paste("numbers for", enumerate(names(init), "`")), value)
  }
  bounds <- replace(init, TRUE, otherwise)
  replace(bounds, labels %||% TRUE, as.double(value))
}

#' @param values Numeric vector, in which NA stands for no value.
#' @param family List with `lower` and `upper`.
#' @inheritParams as_bounds
#' @noRd
check_inside <- function(values, family, name) {
  for (k in which(values <= family$lower | values >= family$upper)) {
    abort(
      "argument", "`%s` must have `%s` strictly between %g and %g, but it is %g.",
      name, names(family$lower)[[k]], family$lower[[k]], family$upper[[k]], values[[k]]
    )
  }
}

#' @param family List with `law` and `init`.
#' @param values Numeric vector.
#' @noRd
users_law <- function(family, values) {
  theta <- stats::setNames(values, names(family$init))
  where <- function() toString(sprintf("%s = %g", names(theta), theta))
  law <- withCallingHandlers(family$law(theta), error = function(cause) {
    message <- sprintf("`law` failed at %s: %s", where(), conditionMessage(cause))
    stop(new_condition("error", "callback", message, list(parent = cause)))
  })
  if (!inherits(law, "mixing_law")) {
    abort("callback", "`law` must return a mixing law, but at %s it is %s.", where(), describe(law))
  }
  check_law(law, "law", "mix_family()")
}

#' @rdname mix_family
#' @export
print.mix_family <- function(x, ...) {
  cat("Family of mixing laws, with the parameters\n")
  print(cbind(init = x$init, lower = x$lower, upper = x$upper))
  invisible(x)
}

#' A name, a law or a `mix_family`
#' @param family Any object: the argument's value.
#' @noRd
check_family <- function(family) {
  if (inherits(family, "mixing_law")) {
    return(check_law(family, "family", "family"))
  }
  if (inherits(family, "mix_family")) {
    if (!identical(family$format, 1L)) {
      abort("object", "`family` is damaged, or was made by a newer scalemix.")
    }
    family$fitted <- NULL
    return(family)
  }
  if (is.data.frame(family)) {
    abort("argument", "`family` is a data frame. Give it by name, as `data = `.")
  }
  if (!is.character(family) && !is.null(family)) {
    expected <- sprintf("a mixing law, a `mix_family()`, or one of %s", enumerate(family_names()))
    abort_value("family", expected, family)
  }
  # These two were once all the choices, and may come in full or by their first letters.
  if (identical(family, c("t", "laplace")) || identical(family, "l")) {
    family <- c(t = "t", l = "laplace")[[family[[1L]]]]
  }
  check_choice(family, "family", family_names())
}

#' The bounds of a family's parameters, which have their names
#' @param family A result of `check_family()`.
#' @noRd
family_bounds <- function(family) {
  if (inherits(family, "mix_family")) {
    return(family[c("lower", "upper")])
  }
  lower <- if (is.character(family)) family_facts(family)$lower else numeric()
  list(lower = lower, upper = replace(lower, seq_along(lower), Inf))
}

#' @inheritParams family_bounds
#' @noRd
law_labels <- function(family) {
  as.character(names(family_bounds(family)$lower))
}

#' @inheritParams family_bounds
#' @param values Numeric vector: its parameters.
#' @noRd
family_law <- function(family, values) {
  if (inherits(family, "mix_family")) {
    if (identical(values, family$fitted$values)) family$fitted$law else users_law(family, values)
  } else if (!is.character(family)) {
    family
  } else {
    named_law(family, as.double(values))
  }
}

#' @inheritParams family_bounds
#' @noRd
family_title <- function(family) {
  if (is.character(family)) {
    sprintf("\"%s\"", family)
  } else if (inherits(family, "mix_family")) {
    sprintf("mix_family(%s)", toString(names(family$init)))
  } else {
    law_title(family)
  }
}

#' A user's family as Rust calls it: `at()` gives NULL where the law fails, and `failure()` why
#' @inheritParams family_bounds
#' @noRd
law_source <- function(family) {
  last <- NULL
  # What a law warns of in passing is no matter; the fitted one is made again, aloud.
  make <- function(values) suppressWarnings(users_law(family, values))
  if (inherits(family, "mix_family")) make(family$init)
  list(
    at = function(values) {
      tryCatch(make(values), error = function(cause) {
        if (is_time_limit(cause)) stop(cause)
        last <<- conditionMessage(cause)
        NULL
      })
    },
    failure = function() last
  )
}
