# Fitting again, with some arguments changed.

#' What the fit holds is taken from there, since the variables in its call may have moved on, as
#' those of a loop do. A formula's `data` are looked up afresh, as for `lm()`.
#' @param fit A fit with a `call` and a `model`.
#' @param fitter String: the function that made it.
#' @param evaluate Any object: the argument's value.
#' @inheritParams updated_call
#' @noRd
refit <- function(fit, fitter, changes, evaluate, frame) {
  model <- fit$model
  labels <- names(changes) %||% character(length(changes))
  labels[labels %in% c("", "formula", "formula.")] <- "x"
  if (anyDuplicated(labels)) {
    abort("argument", "Name each argument of `update()` after the first, and give it once.")
  }
  call <- updated_call(fit$call, model, stats::setNames(changes, labels), frame)
  # step() leaves this in the call.
  call$formula <- NULL
  qualified <- call("::", quote(scalemix), as.name(fitter))
  if (!identical(call[[1L]], as.name(fitter))) call[[1L]] <- qualified
  if (!check_flag(evaluate, "evaluate")) {
    return(call)
  }
  held <- c(model[c("family", "ncp", "skew")], if (!"x" %in% labels) held_rows(model))
  if (!is.null(fit$resume)) {
    run <- list(
      iter = nrow(fit$draws), chains = ncol(fit$draws), warmup = fit$warmup, thin = fit$thin
    )
    held <- c(held, run[names(run) %in% names(call)])
  }
  held <- held[!names(held) %in% labels]
  # Symbols stand for the values, which would otherwise fill any error's call.
  symbols <- sprintf(".%s", names(held))
  evaluated <- as.call(replace(as.list(call), names(held), lapply(symbols, as.name)))
  evaluated[[1L]] <- qualified
  result <- eval(evaluated, stats::setNames(held, symbols), frame)
  result$call <- call
  result
}

#' The arguments `x` and `weights`, as far as a model holds them
#' @inheritParams less_offset
#' @noRd
held_rows <- function(model) {
  if (!is.null(model$terms)) {
    return(list(x = stats::formula(model$terms)))
  }
  x <- if (model$is_vector) stats::setNames(c(model$x), rownames(model$x)) else model$x
  Filter(length, list(x = x, weights = model$weights))
}

#' @param call Call.
#' @inheritParams less_offset
#' @param changes Named list of expressions.
#' @param frame Environment: the caller's.
#' @noRd
updated_call <- function(call, model, changes, frame) {
  for (label in names(changes)) {
    value <- changes[[label]]
    new <- if (label == "x" && !is.null(model$terms)) eval(value, frame)
    if (is_formula(new) || is.character(new)) value <- update(formula(model$terms), new)
    if (!is.null(value) || label %in% names(call)) call[[label]] <- value
  }
  call
}
