# The left side of a formula.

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

#' The value of each part of a `cbind()`, by its name. That function would take a factor's codes for
#' numbers, and a `Surv()` for two responses.
#' @param part Any expression.
#' @param value_of Function that evaluates one.
#' @param label String: its name, or "".
#' @noRd
bound_values <- function(part, value_of, label = "") {
  part <- bare_cbind(part)
  if (!is_cbind(part)) {
    return(response_value(value_of(part), part, label))
  }
  parts <- as.list(part)[-1L]
  labels <- names(parts) %||% character(length(parts))
  do.call(c, unname(Map(bound_values, parts, list(value_of), labels)))
}

#' A list of this one value, if it can be a response
#' @param value Any object.
#' @inheritParams bound_values
#' @noRd
response_value <- function(value, part, label = "") {
  if (!is.numeric(without_time(value)) && !is.logical(value) && !is_partly_known(value)) {
    abort(
      "argument", "The response `%s` in `x` is %s, not numeric.", shortened(deparse1(part), 60L),
      setdiff(class(value), "AsIs")[1L]
    )
  }
  `names<-`(list(value), if (nzchar(label)) label else deparse1(part))
}

#' Fails if a `cbind()` within some other call would hide a factor or a `Surv()` from us
#' @inheritParams bound_values
#' @noRd
check_inner_cbind <- function(part, value_of) {
  if (!is.call(part) || !"cbind" %in% all.names(part)) {
    return(invisible())
  }
  for (inner in Filter(is.language, as.list(part)[-1L])) {
    # It may use a variable that only the call around it can see.
    value <- if (is_cbind(part)) tryCatch(value_of(inner), error = function(cause) NULL)
    if (is.factor(value) || inherits(value, "Surv")) {
      abort(
        "argument", "`%s` in `x` would lose its class in `cbind()`. %s",
        shortened(deparse1(inner), 60L), "Make `cbind()` the outermost call of the left side."
      )
    }
    check_inner_cbind(inner, value_of)
  }
}

#' A list of the `frame` of all rows; with their `limits` and `levels`, unless the responses are
#' plain numbers
#' @inheritParams read_formula
#' @noRd
coded_frame <- function(formula, data) {
  left <- bare_cbind(formula[[2L]])
  quietly <- function(part) keeping_seed(suppressWarnings(eval(part, data, environment(formula))))
  value_of <- function(part) {
    check_inner_cbind(part, quietly)
    reading(quietly(part), "x")
  }
  values <- if (is_cbind(left)) bound_values(left, value_of) else check_inner_cbind(left, quietly)
  frame <- whole_frame(formula, data, "x")
  if (!is_cbind(left)) values <- response_value(.subset2(frame, 1L), left, names(frame)[[1L]])
  if (!any(vapply(values, is_partly_known, NA))) {
    return(list(frame = frame))
  }
  check_no_specials(formula[[3L]])
  coded <- coded_columns(values)
  if (is_cbind(left)) frame[[1L]] <- new_censored(coded$limits)
  c(list(frame = frame), coded)
}

#' Fails on a term to which the survival package gives a meaning of its own
#' @param right Call or symbol: a formula's right side.
#' @noRd
check_no_specials <- function(right) {
  called <- without(all.names(right), all.vars(right))
  for (label in called[called %in% c("strata", "cluster", "frailty", "pspline")]) {
    abort("argument", "`x` has `%s()`, which would be an ordinary covariate here.", label)
  }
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
