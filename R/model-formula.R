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

  coded <- coded_responses(formula, data)
  given <- c(lapply(found, `[[`, "value"), arguments, options)
  chosen <- chosen_rows(with_coded(whole_frame(formula, data, "x"), formula, coded$limits), given)
  frame <- without_unused_levels(chosen$frame)
  terms <- attr(frame, "terms")
  x <- if (is.null(coded)) {
    responses(frame[[1L]], formula, rownames(frame), "x")
  } else {
    with_names(matrix(0, nrow(frame), ncol(coded$limits)), rownames(frame), NULL)
  }
  design <- covariates(terms, frame, held(check_contrasts(contrasts, frame)), "x")
  model <- c(chosen[-1L], list(
    x = x, is_vector = is.null(dim(frame[[1L]])) || inherits(frame[[1L]], "Surv"),
    weights = as_weights(stats::model.weights(frame), nrow(x)), design = design, frame = frame,
    offset = offsets(frame, x), terms = terms, xlevels = stats::.getXlevels(terms, frame),
    contrasts = attr(design, "contrasts"), data = data, options = options,
    arguments = c(lapply(found, `[[`, "held"), arguments, list(contrasts = held(contrasts)))
  ))
  if (!is.null(coded)) model <- with_partly_known(model, coded$limits, coded$levels)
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

#' The expressions that a formula's left side binds together
#' @inheritParams read_formula
#' @noRd
response_parts <- function(formula) {
  left <- formula[[2L]]
  if (is_cbind(left)) as.list(left)[-1L] else list(left)
}

#' @param code Any expression.
#' @noRd
is_cbind <- function(code) {
  callee <- if (is.call(code)) code[[1L]]
  identical(callee, quote(cbind)) || identical(callee, quote(base::cbind))
}

#' A call of `cbind()` without any brackets or `I()` around it; other code as it is
#' @inheritParams is_cbind
#' @noRd
bare_cbind <- function(code) {
  inner <- code
  is_wrapped <- function(own) length(own) == 2L && as.character(own[[1L]])[[1L]] %in% c("(", "I")
  while (is.call(inner) && is_wrapped(inner)) inner <- inner[[2L]]
  if (is_cbind(inner)) inner else code
}

#' The value of each part of a formula's left side, by its name. `cbind()` would take a factor's
#' codes for numbers, and a `Surv()` for two responses.
#' @inheritParams read_formula
#' @param part Any expression.
#' @param label String: its name, or "".
#' @noRd
response_values <- function(formula, data, part = formula[[2L]], label = "") {
  part <- bare_cbind(part)
  if (is_cbind(part)) {
    parts <- as.list(part)[-1L]
    labels <- names(parts) %||% character(length(parts))
    return(do.call(c, unname(Map(response_values, list(formula), list(data), parts, labels))))
  }
  value <- reading(keeping_seed(suppressWarnings(eval(part, data, environment(formula)))), "x")
  if (!is.numeric(without_time(value)) && !is.logical(value) && !is_partly_known(value)) {
    abort(
      "argument", "The response `%s` in `x` is %s, not numeric.", shortened(deparse1(part), 60L),
      setdiff(class(value), "AsIs")[1L]
    )
  }
  stats::setNames(list(value), if (nzchar(label)) label else deparse1(part))
}

#' A list of the `limits` and `levels` of all rows; NULL if the responses are plain numbers
#' @inheritParams read_formula
#' @noRd
coded_responses <- function(formula, data) {
  values <- response_values(formula, data)
  if (any(vapply(values, is_partly_known, NA))) {
    special <- intersect(all.names(formula[[3L]]), c("strata", "cluster", "frailty", "pspline"))
    for (label in setdiff(special, all.vars(formula[[3L]]))) {
      abort("argument", "`x` has `%s()`, which would be an ordinary covariate here.", label)
    }
    columns <- response_columns(values, "x")
    levels <- response_levels(columns)
    list(limits = coded_limits(columns, levels, "x"), levels = levels)
  }
}

#' A frame with these limits, if there are any, in place of what `cbind()` made of the responses
#' @inheritParams chosen_rows
#' @inheritParams read_formula
#' @inheritParams with_limits
#' @noRd
with_coded <- function(frame, formula, limits) {
  if (!is.null(limits) && is_cbind(bare_cbind(formula[[2L]]))) frame[[1L]] <- new_censored(limits)
  frame
}

#' A date or a duration as the number that `model.matrix()` would make of it
#' @param value Any object.
#' @noRd
without_time <- function(value) {
  if (inherits(value, c("Date", "POSIXct", "difftime"))) plain_numbers(value) else value
}

#' The responses as a matrix with a name for each column
#' @param value The value of the formula's left side.
#' @param rows Character vector: the rows' names.
#' @inheritParams read_formula
#' @inheritParams reading
#' @noRd
responses <- function(value, formula, rows, name) {
  x <- as_data(without_time(value), name)
  parts <- vapply(response_parts(formula), deparse1, "", USE.NAMES = FALSE)
  labels <- colnames(x) %||% character(ncol(x))
  otherwise <- if (length(parts) == ncol(x)) parts else as.character(seq_len(ncol(x)))
  with_names(x, rows, ifelse(nzchar(labels), labels, otherwise))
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
