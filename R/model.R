# The model that both fitters take, as a plain list that a fit keeps and Rust reads:
#
# * `x`: the responses, a double matrix; and `is_vector`, whether they came as a vector.
# * `family`, `ncp`, `skew`: the checked arguments.
# * `weights`, `design`, `offset`, `fixed`: NULL where there are none.
# * `frame`, `terms`, `xlevels`, `contrasts`, `na.action`: as in `lm()`, with a formula.
# * `data`, `outside`: with a formula, that argument and a list of its variables that are not there.

#' @inheritParams mle_scalemix
#' @param weights The expression for the weights, which a formula evaluates; or their value.
#' @noRd
read_model <- function(x, family, ncp, skew, data, weights = NULL) {
  settings <- list(
    family = check_family(family), ncp = check_flag(ncp, "ncp"), skew = check_flag(skew, "skew")
  )
  if (is_formula(x)) {
    return(c(read_formula(x, data, weights), settings))
  }
  if (!is.null(data)) {
    abort("argument", "`data` is given, so `x` must be a formula.")
  }
  rows <- as_data(x, "x")
  weights <- as_weights(weights, nrow(rows))
  c(list(x = rows, is_vector = is.null(dim(x)), weights = weights), settings)
}

#' @param x Any object, or missing.
#' @noRd
is_formula <- function(x) {
  !missing(x) && inherits(x, "formula")
}

#' @param weights Any object: the argument's value.
#' @param rows Number: those of `x`.
#' @noRd
as_weights <- function(weights, rows) {
  if (is.null(weights)) {
    return(NULL)
  }
  weights <- as_listed(weights, "weights")
  if (length(weights) != rows) {
    abort("argument", "`weights` has length %.0f, but `x` has %.0f rows.", length(weights), rows)
  }
  check_entries(weights, "weights", weights >= 0, "zero or more")
  weights
}

#' Gives the errors of R's model functions a class, and the argument that they are about
#' @param code Any expression.
#' @param name String.
#' @noRd
reading <- function(code, name) {
  withCallingHandlers(code, error = function(cause) {
    message <- sprintf("`%s` cannot be read: %s", name, conditionMessage(cause))
    stop(new_condition("error", "argument", message, list(parent = cause)))
  })
}

#' @param data Any object: the argument's value.
#' @inheritParams reading
#' @noRd
as_frame <- function(data, name) {
  if (!(is.null(data) || is.list(data) || is.environment(data) || is.matrix(data))) {
    abort_value(name, "a data frame, list or environment", data)
  }
  if (is.matrix(data)) as.data.frame(data) else with_declared_na(data)
}

#' An environment in which the variables have had `with_declared_na()`, if that changes any
#' @inheritParams outside_variables
#' @inheritParams look_up
#' @noRd
with_declared_variables <- function(home, labels) {
  values <- variable_values(labels, home)
  declared <- lapply(values, with_declared_na)
  if (identical(declared, values)) home else list2env(declared, parent = home)
}

#' @param formula Formula.
#' @inheritParams read_model
#' @noRd
read_formula <- function(formula, data, weights) {
  if (length(formula) != 3L) {
    abort("argument", "`x` must have the responses on its left, as in `cbind(a, b) ~ z`.")
  }
  data <- as_frame(data, "data")
  labels <- c(all.vars(formula), all.vars(weights))
  if (is.environment(data)) {
    data <- with_declared_variables(data, labels)
  } else {
    home <- environment(formula)
    environment(formula) <- with_declared_variables(home, setdiff(labels, names(data)))
  }
  check_responses(formula, data)
  frame <- reading(name = "x", eval(bquote(stats::model.frame(
    formula, data, weights = .(weights), na.action = omit_unusable, drop.unused.levels = TRUE
  ))))
  terms <- attr(frame, "terms")
  x <- responses(frame[[1L]], formula, rownames(frame), "x")
  design <- covariates(terms, frame, NULL, "x")
  list(
    x = x, is_vector = is.null(dim(frame[[1L]])),
    weights = as_weights(stats::model.weights(frame), nrow(x)), design = design,
    frame = frame, offset = offsets(frame, x), terms = terms,
    xlevels = stats::.getXlevels(terms, frame),
    contrasts = attr(design, "contrasts"), na.action = attr(frame, "na.action"),
    data = data, outside = outside_variables(c(all.vars(terms), all.vars(weights)), data, terms)
  )
}

#' The values of the variables that a formula takes from its environment
#' @param labels Character vector.
#' @inheritParams read_formula
#' @noRd
outside_variables <- function(labels, data, formula) {
  labels <- if (!is.environment(data)) setdiff(labels, names(data))
  variable_values(labels, environment(formula))
}

#' The values of those variables that exist, and are not functions
#' @inheritParams outside_variables
#' @inheritParams look_up
#' @noRd
variable_values <- function(labels, home) {
  values <- lapply(stats::setNames(nm = labels), look_up, home)
  Filter(function(value) !is.null(value) && !is.function(value), values)
}

#' A variable's value; NULL if it has none
#' @param label String.
#' @param home Environment, or NULL.
#' @noRd
look_up <- function(label, home) {
  tryCatch(get(label, home), error = function(cause) NULL)
}

#' The expressions that a formula's left side binds together
#' @inheritParams read_formula
#' @noRd
response_parts <- function(formula) {
  left <- formula[[2L]]
  if (is.call(left) && identical(left[[1L]], quote(cbind))) as.list(left)[-1L] else list(left)
}

#' `cbind()` would take a factor's codes for numbers.
#' @inheritParams read_formula
#' @noRd
check_responses <- function(formula, data) {
  for (part in Filter(is.name, response_parts(formula))) {
    value <- reading(eval(part, data, environment(formula)), "x")
    if (!is.numeric(value) && !is.logical(value)) {
      abort(
        "argument", "The response `%s` in `x` is %s, not numeric.",
        as.character(part), class(value)[[1L]]
      )
    }
  }
}

#' Applies the session's `na.action` to the rows that lack a covariate, or every response
#' @param frame A model frame.
#' @noRd
omit_unusable <- function(frame) {
  absent <- rowSums(!is.na(as.matrix(frame[[1L]]))) == 0
  marked <- frame
  marked[[1L]] <- ifelse(absent, NA, 0)
  omitted <- attr(match.fun(getOption("na.action", "na.omit"))(marked), "na.action")
  if (is.null(omitted)) frame else structure(frame[-omitted, , drop = FALSE], na.action = omitted)
}

#' The responses as a matrix with a name for each column
#' @param value The value of the formula's left side.
#' @param rows Character vector: the rows' names.
#' @inheritParams read_formula
#' @inheritParams reading
#' @noRd
responses <- function(value, formula, rows, name) {
  x <- as_data(value, name)
  parts <- vapply(response_parts(formula), deparse1, "", USE.NAMES = FALSE)
  labels <- colnames(x) %||% character(ncol(x))
  otherwise <- if (length(parts) == ncol(x)) parts else as.character(seq_len(ncol(x)))
  with_names(x, rows, ifelse(nzchar(labels), labels, otherwise))
}

#' @param terms,frame,contrasts As in `model.matrix()`.
#' @param allows_na Logical.
#' @inheritParams reading
#' @noRd
covariates <- function(terms, frame, contrasts, name, allows_na = FALSE) {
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

#' @inheritParams omit_unusable
#' @param x Matrix of responses.
#' @noRd
offsets <- function(frame, x) {
  offset <- stats::model.offset(frame)
  if (!is.null(offset) && (any(is.infinite(offset)) || !NCOL(offset) %in% c(1L, ncol(x)))) {
    abort("argument", "An offset in `x` must be finite, with one column or one for each response.")
  }
  if (!is.null(offset)) as.double(offset)
}

#' @param model List from `read_model()`.
#' @noRd
less_offset <- function(model) {
  if (is.null(model$offset)) model$x else model$x - model$offset
}

#' @inheritParams less_offset
#' @noRd
model_terms <- function(model) {
  model$terms %||% abort("argument", "This model was fitted without a formula.")
}

#' @inheritParams less_offset
#' @noRd
model_frame <- function(model) {
  model$frame %||% as.data.frame(model$x)
}

#' The number of rows that count, each as often as its weight
#' @inheritParams less_offset
#' @noRd
count_rows <- function(model) {
  is_used <- if (anyNA(model$x)) rowSums(!is.na(model$x)) > 0 else rep(TRUE, nrow(model$x))
  if (is.null(model$weights)) sum(is_used) else sum(model$weights[is_used])
}
