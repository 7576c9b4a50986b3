# Fitting again, with some arguments changed.

#' What the fit holds is taken from there, since the variables in its call may have moved on, as
#' those of a loop do.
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
  changes <- stats::setNames(changes, labels)
  call <- updated_call(fit$call, model, changes, frame)
  # step() leaves this in the call.
  call$formula <- NULL
  qualified <- call("::", quote(scalemix), as.name(fitter))
  if (!identical(call[[1L]], as.name(fitter))) call[[1L]] <- qualified
  evaluate <- check_flag(evaluate, "evaluate")
  held <- model[c("family", "ncp", "skew")]
  held$fixed <- model$fixed$values
  if (!is.null(fit$resume)) {
    run <- list(
      iter = nrow(fit$draws), chains = ncol(fit$draws), warmup = fit$warmup, thin = fit$thin
    )
    held <- c(held, run[names(run) %in% names(call)])
  }
  held <- held[!names(held) %in% labels]
  if (is.null(model$terms)) {
    held <- c(held, if (!"x" %in% labels) held_rows(model, labels))
  } else if (!"x" %in% labels || is_formula(call$x)) {
    held <- c(held, held_formula(model, call, changes, frame, evaluate))
  }
  if (!evaluate) {
    return(if (is.null(model$terms)) call else settled_call(call, held, frame))
  }
  # Symbols stand for the values, which would otherwise fill any error's call.
  symbols <- sprintf(".%s", names(held))
  evaluated <- as.call(replace(as.list(call), names(held), lapply(symbols, as.name)))
  evaluated[[1L]] <- qualified
  result <- eval(evaluated, stats::setNames(held, symbols), frame)
  result$call <- call
  result
}

#' The arguments `x` and `weights`, unless they are among `labels`
#' @inheritParams less_offset
#' @param labels Character vector.
#' @noRd
held_rows <- function(model, labels) {
  x <- if (model$is_vector) stats::setNames(c(model$x), rownames(model$x)) else model$x
  Filter(length, list(x = x, weights = if (!"weights" %in% labels) model$weights))
}

#' The arguments `x` and `data`, in which the variables have the values that the fit had
#' @inheritParams updated_call
#' @param may_warn Logical.
#' @noRd
held_formula <- function(model, call, changes, frame, may_warn) {
  x <- if ("x" %in% names(changes)) call$x else stats::formula(model$terms)
  if ("data" %in% names(changes)) {
    return(list(x = x))
  }
  home <- environment(model$terms)
  # A variable that the changes name is meant as it is now.
  labels <- setdiff(names(model$outside), unlist(lapply(changes, all.vars)))
  is_moved <- function(label) !identical(look_up(label, home), model$outside[[label]])
  moved <- Filter(is_moved, labels)
  if (length(moved) > 0L) environment(x) <- list2env(model$outside[moved], parent = home)
  # One that is gone, as in another session, leaves no doubt about what is meant.
  moved <- Filter(function(label) !is.null(look_up(label, home)), moved)

  # Data that still agree with the fit's may have gained columns.
  found <- if (is.name(call$data)) lapply(list(frame, home), look_up, label = deparse1(call$data))
  found <- lapply(Filter(function(data) is.list(data) || is.matrix(data), found), as_frame, "data")
  used <- intersect(c(all.vars(model$terms), all.vars(call$weights)), names(model$data))
  agrees <- function(data) identical(as.list(data)[used], as.list(model$data)[used])
  current <- Find(agrees, found)
  if (length(found) > 0L && is.null(current)) moved <- c(deparse1(call$data), moved)
  if (may_warn && length(moved) > 0L) {
    warn(
      "ignored", "%s changed since the fit, whose own data are used. %s", enumerate(moved, "`"),
      "Give `data` to fit others."
    )
  }
  Filter(length, list(x = x, data = current %||% model$data))
}

#' A call that gives the `held` arguments where `drop1()` or `step()` evaluates it
#' @inheritParams updated_call
#' @param held Named list of arguments.
#' @noRd
settled_call <- function(call, held, frame) {
  homes <- list(frame, environment(held$x))
  is_settled <- function(label) {
    given <- call[[label]]
    if (!is.name(given)) {
      return(length(all.vars(given)) == 0L)
    }
    all(vapply(homes, function(home) identical(look_up(deparse1(given), home), held[[label]]), NA))
  }
  call$x <- held$x %||% call$x
  # Values would fill the call wherever it is printed.
  store <- list2env(held, parent = emptyenv())
  for (label in Filter(Negate(is_settled), setdiff(names(held), "x"))) {
    call[[label]] <- call("$", store, as.name(label))
  }
  call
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
