# Parameters that the user names: to hold them fixed, or to ask for their intervals.

#' Names with each bare term of a single response spelt as `coef()` spells it
#' @inheritParams less_offset
#' @param labels Character vector.
#' @param all Character vector: the names of `coef()`.
#' @noRd
full_labels <- function(model, labels, all) {
  term <- if (identical(ncol(model$x), 1L)) match(labels, colnames(model$design))
  is_bare <- which(!is.na(term) & !labels %in% all)
  replace(labels, is_bare, all[term[is_bare]])
}

#' The model with an element `fixed`, if any is: a list of their `places` and named `values`
#' @inheritParams less_offset
#' @param fixed Any object: the argument's value.
#' @noRd
with_fixed <- function(model, fixed) {
  if (length(fixed) == 0L) {
    return(model)
  }
  if (is.list(fixed) && all(lengths(fixed) == 1L)) fixed <- unlist(lapply(fixed, unname))
  if (!is.numeric(fixed) || is.null(names(fixed))) {
    abort_value("fixed", "a named numeric vector, with names from `coef()`", fixed)
  }
  whole <- whole_model(model)
  given <- full_labels(whole, names(fixed), flat_labels(whole))
  if (!is.null(model$aliased)) {
    is_told <- is_estimable(model, diag(ncol(whole$design)))
    for (label in intersect(given, part_labels(whole)$beta[!is_told])) {
      abort("argument", "`fixed` has `%s`, whose term is aliased with others. Drop one.", label)
    }
  }
  places <- match(given, flat_labels(model))
  check_fixed_places(model, given, places)
  values <- stats::setNames(as.double(fixed), given)
  check_fixed_values(model, values, places)
  c(model, list(fixed = list(places = sort(places), values = values[order(places)])))
}

#' @inheritParams check_fixed_places
#' @param values Named numeric vector.
#' @noRd
check_fixed_values <- function(model, values, places) {
  for (name in names(which(!is.finite(values)))) {
    abort("argument", "`fixed` must be finite, but `%s` is %g.", name, values[[name]])
  }
  is_drift <- places %in% unlist(part_places(model)[c("ncp", "skew")])
  if (has_factors(model) && any(values[is_drift] != 0)) {
    abort("argument", "With `factors`, `fixed` can hold a drift only at 0.")
  }
  check_inside(values[law_labels(model$family)], family_bounds(model$family), "fixed")
}

#' @inheritParams less_offset
#' @param given Character vector.
#' @param places Integer vector, with NA for an unknown name.
#' @noRd
check_fixed_places <- function(model, given, places) {
  if (anyNA(places)) {
    abort(
      "argument", "`fixed` has %s, which this model has not. Its parameters are %s.",
      enumerate(given[is.na(places)], "`"), enumerate(flat_labels(model), "`")
    )
  }
  if (anyDuplicated(places)) {
    abort("argument", "`fixed` has `%s` twice.", given[[anyDuplicated(places)]])
  }
  if (any(places %in% unlist(part_places(model)[c("sigma", "loadings", "sd", "cut")]))) {
    abort("argument", "`fixed` may hold coefficients, drifts and the law, but not `sigma` or cuts.")
  }
}

#' The places of the parameters that are fixed, or identify a latent variable; NULL if none is
#' @inheritParams less_offset
#' @noRd
held_places <- function(model) {
  c(model$fixed$places, identifying_parameters(model)$places)
}

#' A table with a row for each parameter that `parm` asks for, and NA in those that are aliased
#' @inheritParams less_offset
#' @param parm Any object: the argument's value, or missing.
#' @param columns Character vector.
#' @param work Function that gives the rows of some places among the fitted parameters.
#' @noRd
parameter_table <- function(model, parm, columns, work) {
  labels <- flat_labels(whole_model(model))
  chosen <- if (missing(parm)) {
    seq_along(labels)
  } else if (is.character(parm)) {
    match(full_labels(whole_model(model), parm, labels), labels)
  } else if (is.numeric(parm)) {
    seq_along(labels)[parm]
  }
  if (is.null(chosen) || anyNA(chosen)) {
    abort_value("parm", paste("names or indices among", enumerate(labels)), parm)
  }
  places <- fitted_places(model)[chosen]
  table <- with_names(matrix(NA_real_, length(places), length(columns)), labels[chosen], columns)
  if (!all(is.na(places))) table[!is.na(places), ] <- work(places[!is.na(places)])
  table
}

#' Whether `inner` holds each parameter that `outer` does. One that it lacks is held at zero.
#' @inheritParams spans
#' @noRd
holds_all <- function(inner, outer) {
  wanted <- outer$fixed$values
  own <- c(inner$fixed$values, numeric())[names(wanted)]
  is_absent <- !names(wanted) %in% c(flat_labels(inner), law_labels(outer$family))
  isTRUE(all(replace(own, is_absent, 0) == wanted))
}
