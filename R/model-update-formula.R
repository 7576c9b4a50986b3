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
  # A side without a dot is all new, and so are the rows if the data change.
  sides <- lapply(as.list(stats::as.formula(new))[-1L], all.vars)
  renewed <- intersect(unlist(Filter(function(side) !"." %in% side, sides)), names(moved))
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
  arguments$contrasts <- arguments$contrasts[names(arguments$contrasts) %in% variable_codes(x)]
  c(arguments, list(x = x))
}

#' The values now of those held variables that have changed, but for columns of `data`
#' @inheritParams hold_in
#' @inheritParams whole_frame
#' @noRd
moved_values <- function(scope, data) {
  own <- if (is.environment(scope)) Filter(Negate(is.function), scope_values(scope))
  now <- variable_values(setdiff(names(own), names(data)), parent.env(scope))
  is_moved <- function(label) {
    !is.function(now[[label]]) && !identical(with_own_numbers(now[[label]]), own[[label]])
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
