# Reading a formula as `lm()` does.

#' @param formula Formula.
#' @inheritParams read_model
#' @noRd
read_formula <- function(formula, data, contrasts, fitter) {
  if (length(formula) != 3L) {
    abort("argument", "`x` must have the responses on its left, as in `cbind(a, b) ~ z`.")
  }
  data <- as_frame(data, "data")
  home <- if (is.environment(data)) data else environment(formula) %||% globalenv()
  data <- if (!is.environment(data)) held(data)
  written <- lapply(given_labels(c("weights", "subset"), fitter), function(label) {
    do.call(substitute, list(as.name(label), fitter))
  })
  environment(formula) <- formula_scope(as.call(c(quote(list), formula, written)), data, home)
  found <- lapply(stats::setNames(nm = names(written)), function(name) {
    row_argument(name, written[[name]], data, environment(formula), fitter)
  })
  arguments <- held(given_arguments("na.action", fitter))
  options <- options("na.action", "contrasts")

  coded <- coded_frame(formula, data)
  chosen <- chosen_rows(coded$frame, c(lapply(found, `[[`, "value"), arguments, options))
  frame <- without_unused_levels(chosen$frame)
  terms <- attr(frame, "terms")
  x <- if (is.null(coded$limits)) {
    responses(frame[[1L]], formula, rownames(frame), "x")
  } else {
    with_names(matrix(0, nrow(frame), ncol(coded$limits)), rownames(frame), NULL)
  }
  design <- covariates(terms, frame, held(check_contrasts(contrasts, frame)), "x")
  model <- c(chosen[-1L], list(
    x = x, is_vector = is.null(dim(frame[[1L]])) || inherits(frame[[1L]], "Surv"),
    weights = as_weights(stats::model.weights(frame), nrow(x)), design = design, frame = frame,
    offset = offsets(frame, x), terms = terms, xlevels = covariate_levels(terms, frame),
    contrasts = attr(design, "contrasts"), data = data, options = options,
    arguments = c(lapply(found, `[[`, "held"), arguments, list(contrasts = held(contrasts)))
  ))
  if (!is.null(coded$limits)) model <- with_partly_known(model, coded$limits, coded$levels)
  without_aliased(model)
}

#' An environment that holds what some code takes from `home`; `home` itself if that is nothing
#' @inheritParams free_values
#' @inheritParams whole_frame
#' @noRd
formula_scope <- function(code, data, home) {
  # The terms that update() has dropped may come back.
  values <- c(free_values(code, home, names(data)), scope_values(home))
  if (length(values) == 0L) {
    return(home)
  }
  hold_in(new_scope(list(), home), with_own_numbers(values[!duplicated(names(values))]))
}

#' The `value` of `weights` or `subset`, and what is `held` for `update()`: the expression, if it
#' gives that value again from the fit's variables, and otherwise the value
#' @param name String: the argument.
#' @param written Any object: its expression.
#' @inheritParams whole_frame
#' @inheritParams hold_in
#' @inheritParams read_model
#' @noRd
row_argument <- function(name, written, data, scope, fitter) {
  seed <- get0(".Random.seed", globalenv())
  is_own <- is.language(written) && !any(grepl("^[.][.][0-9]", all.vars(written)))
  value <- if (is_own) tryCatch(eval(written, data, scope), error = identity)
  is_own <- is_own && !inherits(value, "error") && !is.function(value)
  # The caller may see a variable that the formula cannot.
  value <- held(if (is_own) value else reading(get(name, fitter), name))
  is_repeatable <- is_own && identical(seed, get0(".Random.seed", globalenv()))
  list(value = value, held = if (is_repeatable) written else value)
}

#' Those of the user's contrasts that are for variables of this model
#' @inheritParams read_formula
#' @inheritParams chosen_rows
#' @noRd
check_contrasts <- function(contrasts, frame) {
  if (length(contrasts) > 0L && (!is.list(contrasts) || is.null(names(contrasts)))) {
    abort_value("contrasts", "a list that is named after factors", contrasts)
  }
  unknown <- setdiff(names(contrasts), names(frame))
  if (length(unknown) > 0L) {
    warn("ignored", "`contrasts` names %s, which is not in `x`.", enumerate(unknown, "`"))
  }
  if (length(contrasts) > length(unknown)) contrasts[!names(contrasts) %in% unknown]
}

#' As `.getXlevels()`, which is slow to find that there are none
#' @inheritParams covariates
#' @noRd
covariate_levels <- function(terms, frame) {
  has_levels <- vapply(unclass(frame)[-1L], function(own) is.factor(own) || is.character(own), NA)
  if (any(has_levels) || length(attr(terms, "variables")) < 3L) {
    stats::.getXlevels(terms, frame)
  } else {
    stats::setNames(list(), character())
  }
}

#' @param terms,frame,contrasts As in `model.matrix()`.
#' @param allows_na Logical.
#' @inheritParams reading
#' @noRd
covariates <- function(terms, frame, contrasts, name, allows_na = FALSE) {
  # model.matrix() refuses complex numbers, even in the response.
  if (attr(terms, "response") == 1L && is.complex(frame[[1L]])) frame[[1L]] <- numeric(nrow(frame))
  for (label in names(frame)[vapply(frame, inherits, NA, "mv_censored")]) {
    abort("argument", "`%s` in `%s` is censored, which only a response may be.", label, name)
  }
  design <- reading(stats::model.matrix(terms, frame, contrasts), name)
  bad <- if (!is.finite(sum(design))) {
    which(if (allows_na) is.infinite(design) else !is.finite(design), arr.ind = TRUE)
  }
  if (length(bad) > 0L) {
    abort(
      "argument", "The term `%s` in `%s` must be finite, but in row %s it is %g.",
      colnames(design)[[bad[1L, 2L]]], name, row_of(design, bad[1L, 1L]), design[bad][[1L]]
    )
  }
  design
}

#' @inheritParams chosen_rows
#' @param x Matrix of responses.
#' @noRd
offsets <- function(frame, x) {
  offset <- stats::model.offset(frame)
  if (!is.null(offset) && (any(is.infinite(offset)) || !NCOL(offset) %in% c(1L, ncol(x)))) {
    abort("argument", "An offset in `x` must be finite, with one column or one for each response.")
  }
  if (!is.null(offset)) as.double(offset)
}
