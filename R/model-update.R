# Fitting again, with some arguments changed. The others are those that the fit holds.

#' @param fit A fit with a `call` and a `model`.
#' @param changes List of expressions.
#' @param evaluate Any object: the argument's value.
#' @param frame Environment: the caller's.
#' @noRd
refit <- function(fit, changes, evaluate, frame) {
  fitter <- if (is_posterior(fit)) "fit_scalemix" else "mle_scalemix"
  changes <- named_changes(changes, fitter)
  arguments <- own_arguments(fit, names(changes), frame)
  if (!is.null(fit$model$terms)) {
    arguments <- formula_arguments(fit, arguments, changes, frame)
    if ("x" %in% names(changes)) changes$x <- arguments$x
    for (label in intersect(c("weights", "subset"), names(changes))) {
      own <- with_values(changes[[label]], moved_values(environment(arguments$x), arguments$data))
      # These are read among the fit's own variables, but mean the user's as they are now.
      if (!identical(own, changes[[label]])) arguments[label] <- list(own)
    }
  }
  # step() leaves `formula` in the call.
  shown <- with_changes(fit$call, c(changes, list(formula = NULL)))
  changes <- changes[!names(changes) %in% names(arguments)]
  call <- with_changes(call_of(fitter, arguments, fit$call, frame), changes)
  if (!check_flag(evaluate, "evaluate")) {
    return(call)
  }
  old <- options(fit$model$options)
  on.exit(if (length(fit$model$options) > 0L) options(old))
  replace(eval(call, frame), "call", list(shown))
}

#' The changes, with the full names of the fitter's arguments
#' @inheritParams refit
#' @param fitter String.
#' @noRd
named_changes <- function(changes, fitter) {
  labels <- names(changes) %||% character(length(changes))
  labels[labels %in% c("", "formula", "formula.")] <- "x"
  known <- names(c(formals(fitter), if (fitter == "fit_scalemix") formals(sampler_settings)))
  short <- setdiff(
    known, c("subset", "na.action", "contrasts", "fixed", "factors", "earlier", "...")
  )
  # Arguments that a user could shorten come first, so `w` is `warmup` for a posterior.
  short <- if (fitter == "fit_scalemix") setdiff(short, c("weights", "init")) else short
  full <- short[pmatch(labels, short, duplicates.ok = TRUE)]
  labels <- ifelse(is.na(full) | labels %in% known, labels, full)
  if (anyDuplicated(labels)) {
    abort("argument", "Name each argument of `update()` after the first, and give it once.")
  }
  stats::setNames(changes, labels)
}

#' @param call Call.
#' @inheritParams refit
#' @noRd
with_changes <- function(call, changes) {
  for (label in names(changes)) {
    if (!is.null(changes[[label]]) || label %in% names(call)) call[[label]] <- changes[[label]]
  }
  call
}

#' The arguments that a fit was made with. `weights` and `subset` may be expressions.
#' @inheritParams refit
#' @param changed Character vector: the names of the changes.
#' @noRd
own_arguments <- function(fit, changed, frame) {
  model <- fit$model
  own <- c(model[c("family", "ncp", "skew")], list(fixed = model$fixed$values))
  own$factors <- model[["factors"]]
  if (is.null(model$terms) && is.null(model$arguments$x)) {
    own$x <- if (model$is_vector) stats::setNames(c(model$x), rownames(model$x)) else model$x
    own$weights <- model$weights
  }
  own <- c(own, model$arguments %||% arguments_of_0_2(fit, c(names(own), changed), frame))
  # These belong to the rows, so with other rows they are read anew.
  if (any(c("data", if (is.null(model$terms)) "x") %in% changed)) {
    for (label in c("weights", "subset")) {
      if (!is.language(own[[label]])) own[[label]] <- fit$call[[label]]
    }
  }
  own[!names(own) %in% changed]
}

#' The arguments of a fit that holds only some of them
#' @inheritParams refit
#' @param known Character vector: those that are not needed.
#' @noRd
arguments_of_0_2 <- function(fit, known, frame) {
  written <- as.list(fit$call)[-1L]
  written <- written[!names(written) %in% c(known, "x", "data", "formula")]
  run <- if (is_posterior(fit)) {
    list(iter = nrow(fit$draws), chains = ncol(fit$draws), warmup = fit$warmup, thin = fit$thin)
  }
  written[intersect(names(run), names(written))] <- run[intersect(names(run), names(written))]
  others <- setdiff(names(written), "weights")
  lacked <- Filter(function(label) length(all.vars(written[[label]])) > 0L, others)
  lacks <- sprintf("A fit by scalemix 0.2 does not keep %s", enumerate(lacked, "`"))
  written[others] <- tryCatch(lapply(written[others], eval, frame), error = function(cause) {
    abort("object", "%s, which `update()` must be given: %s", lacks, conditionMessage(cause))
  })
  if (length(lacked) > 0L) warn("object", "%s, so the variables are taken as they are now.", lacks)
  written
}

#' A call that gives these arguments wherever `drop1()` or `step()` evaluates it
#' @inheritParams formula_arguments
#' @inheritParams named_changes
#' @param written Call: the fit's own, whose words stay where they mean the same.
#' @noRd
call_of <- function(fitter, arguments, written, frame) {
  homes <- c(frame, environment(arguments[["x"]]))
  # Values would fill the call wherever it is printed.
  store <- list2env(arguments, parent = emptyenv())
  argument <- function(label, value) {
    word <- written[[label]]
    means_it <- function(home) identical(look_up(deparse1(word), home), value)
    if (is.language(value) || is.atomic(value) && length(value) <= 1L) {
      value
    } else if (is.name(word) && all(vapply(homes, means_it, NA))) {
      word
    } else {
      call("$", store, as.name(label))
    }
  }
  arguments <- arguments[lengths(arguments) > 0L | names(arguments) == "na.action"]
  arguments <- arguments[order(match(names(arguments), names(written)))]
  qualified <- call("::", quote(scalemix), as.name(fitter))
  as.call(c(qualified, Map(argument, names(arguments), arguments)))
}
