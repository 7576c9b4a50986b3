# The formula and data of an updated fit. Code that stays means the variables that the fit holds,
# and code that the user writes anew means them as they are now.

#' The arguments with `x` and `data`, and with only the contrasts that still apply
#' @inheritParams refit
#' @param arguments List from `own_arguments()`.
#' @noRd
formula_arguments <- function(fit, arguments, changes, frame) {
  model <- fit$model
  x <- stats::formula(model_terms(model))
  new <- if ("x" %in% names(changes)) eval(changes$x, frame) else . ~ .
  if (!is_formula(new) && !is.character(new)) {
    return(c(arguments, list(x = new)))
  }
  scope <- environment(x)
  own <- scope_values(scope)
  moved <- moved_values(scope, model$data)
  is_column <- vapply(own[names(moved)], is_per_row, NA, model = model)
  renewed <- renewed_names(x, stats::as.formula(new), own[names(moved)], moved, is_column)
  for (label in intersect(c("weights", "subset"), names(arguments))) {
    arguments[label] <- list(with_values(arguments[[label]], own[renewed]))
  }
  if ("data" %in% names(changes)) {
    renewed <- union(renewed, names(moved)[is_column])
  } else {
    arguments$data <- current_data(fit, list(frame, scope)) %||% model$data
  }
  if ("x" %in% names(changes)) {
    x <- with_new_terms(x, new, moved[!is_column & !names(moved) %in% renewed])
  }
  if (length(renewed) > 0L) environment(x) <- new_scope(own[!names(own) %in% renewed], scope)
  if (!"data" %in% names(changes)) check_new_variables(x, arguments$data)
  arguments$contrasts <- arguments$contrasts[names(arguments$contrasts) %in% variable_codes(x)]
  arguments$fixed <- without_dropped_terms(model, arguments$fixed, x)
  c(arguments, list(x = x))
}

#' Those of the moved variables that an updated formula takes as they are now, wherever they stand
#' @param old,new Formulas: the fit's own, and the change.
#' @param own,moved Lists of their values, as held and as they are now.
#' @param is_column Logical vector: which have a value for each row.
#' @noRd
renewed_names <- function(old, new, own, moved, is_column) {
  sides <- lapply(utils::tail(c(quote(.), as.list(new)[-1L]), 2L), all.names)
  # A side without a dot is all new.
  is_kept <- vapply(sides, is.element, NA, el = ".")
  kept <- unlist(lapply(as.list(old)[-1L][is_kept], all.names))
  is_new <- names(moved) %in% unlist(sides[!is_kept]) & (is_column | !names(moved) %in% kept)
  is_wider <- function(then, now) {
    is.data.frame(then) && is.data.frame(now) && identical(as.list(now)[names(then)], as.list(then))
  }
  names(moved)[is_new | as.logical(Map(is_wider, own, moved))]
}

#' @inheritParams read_formula
#' @noRd
check_new_variables <- function(formula, data) {
  labels <- setdiff(names_in_code(formula[[3L]])$read, c(names(data), "."))
  lacking <- Filter(function(label) !exists(label, environment(formula)), labels)
  # Some names are never evaluated, as in C(group, helmert).
  if (!is.null(data) && length(lacking) > 0L) {
    tryCatch(whole_frame(formula, data, "x"), scalemix_error = function(cause) {
      abort("argument", "The fit's own data lack %s. Give `data` too.", enumerate(lacking, "`"))
    })
  }
}

#' @inheritParams less_offset
#' @param fixed Named numeric vector, or NULL.
#' @inheritParams read_formula
#' @noRd
without_dropped_terms <- function(model, fixed, formula) {
  whole <- whole_model(model)
  new <- stats::terms(formula, allowDotAsName = TRUE)
  is_kept <- c(attr(new, "intercept") == 1L, labels(model$terms) %in% labels(new))
  fixed[!names(fixed) %in% part_labels(whole)$beta[!is_kept[attr(whole$design, "assign") + 1L]]]
}

#' The values now of those held variables that have changed, but for columns of `data`
#' @inheritParams hold_in
#' @inheritParams whole_frame
#' @noRd
moved_values <- function(scope, data) {
  own <- if (is.environment(scope)) scope_values(scope)
  now <- variable_values(setdiff(names(own), names(data)), parent.env(scope))
  is_moved <- function(label) {
    if (is.function(own[[label]]) != is.function(now[[label]])) {
      FALSE
    } else if (is.function(own[[label]])) {
      !isTRUE(all.equal(held(now[[label]]), own[[label]], tolerance = 0))
    } else {
      !identical(with_own_numbers(now[[label]]), own[[label]])
    }
  }
  now[Filter(is_moved, names(now))]
}

#' @param code Any expression.
#' @param values Named list, to stand in place of these variables.
#' @noRd
with_values <- function(code, values) {
  if (is.language(code) && length(values) > 0L) do.call(substitute, list(code, values)) else code
}

#' @inheritParams read_formula
#' @noRd
variable_codes <- function(formula) {
  variables <- attr(stats::terms(formula, allowDotAsName = TRUE), "variables")
  vapply(as.list(variables)[-1L], deparse1, "")
}

#' A formula, updated. Its new variables have the values of some constants written into them.
#' @inheritParams read_formula
#' @param new Formula or string.
#' @inheritParams with_values
#' @noRd
with_new_terms <- function(formula, new, values) {
  known <- variable_codes(formula)
  written <- function(code) {
    operators <- c("~", "+", "-", "*", "/", ":", "(", "%in%")
    if (is.call(code) && deparse1(code[[1L]]) %in% operators) {
      code[-1L] <- lapply(as.list(code)[-1L], written)
    } else if (!deparse1(code) %in% known) {
      for (label in intersect(all.names(code), names(Filter(is.function, values)))) {
        abort("argument", "`%s()` has changed since the fit. Give the whole formula.", label)
      }
      code <- with_values(code, values)
    }
    code
  }
  stats::update(formula, written(stats::as.formula(new)))
}

#' The variable that was a fit's `data`, if all that the fit used is still the same in it. It may
#' have gained a column that a new term needs.
#' @inheritParams refit
#' @param homes List of environments.
#' @noRd
current_data <- function(fit, homes) {
  model <- fit$model
  written <- Filter(is.language, c(model$terms, fit$call$weights, model$arguments))
  used <- intersect(unlist(lapply(written, all.vars)), names(model$data))
  agrees <- function(data) {
    (is.list(data) || is.matrix(data)) &&
      identical(as.list(as_frame(data, "data"))[used], as.list(model$data)[used])
  }
  if (is.name(fit$call$data)) Find(agrees, lapply(homes, look_up, label = deparse1(fit$call$data)))
}
