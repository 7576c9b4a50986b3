# The model that both fitters take, as a plain list that a fit keeps and Rust reads:
#
# * `x`: the responses, a double matrix; and `is_vector`, whether they came as a vector.
# * `family`, `ncp`, `skew`: the checked arguments.
# * `weights`, `design`, `offset`, `fixed`, `aliased`: NULL where there are none.
# * `na.action`, as in `lm()`; and, unless all rows are kept, their `positions` among `given_rows`.
# * `frame`, `terms`, `xlevels`, `contrasts`: as in `lm()`, with a formula.
# * `data`: with a formula, that argument. Other variables are held in the environment of `terms`.
# * `censored`, `levels`, `has_first_cut`: see model-censored.R.
# * `arguments`, `options`: what else `update()` needs.
#
# A model saved by 0.2.0 has no `arguments`, and has the other variables in a list, `outside`.

#' @inheritParams mle_scalemix
#' @param fitter Environment: the frame that has the arguments `weights`, `subset` and `na.action`.
#' @noRd
read_model <- function(x, family, ncp, skew, data, contrasts, fitter) {
  settings <- list(
    family = check_family(family), ncp = check_flag(ncp, "ncp"), skew = check_flag(skew, "skew")
  )
  if (is_formula(x)) {
    return(c(read_formula(x, data, contrasts, fitter), settings))
  }
  if (!is.null(data) || !is.null(contrasts)) {
    name <- if (is.null(data)) "contrasts" else "data"
    abort("argument", "`%s` is given, so `x` must be a formula.", name)
  }
  c(read_matrix(x, fitter), settings)
}

#' @inheritParams read_model
#' @noRd
read_matrix <- function(x, fitter) {
  coded <- if (!missing(x) && is_partly_known(x)) coded_columns(list(x))
  rows <- if (is.null(coded)) as_data(x, "x") else typical_values(coded$limits)
  given <- held(given_arguments(c("weights", "subset", "na.action"), fitter))
  if (is.null(coded)) {
    return(read_numbers(rows, is.null(dim(x)), given))
  }
  is_vector <- is.null(dim(x)) || inherits(x, "Surv")
  model <- read_numbers(`rownames<-`(rows, row_labels(x)), is_vector, given)
  model$arguments <- c(list(x = held(x)), given)
  with_partly_known(model, coded$limits, coded$levels)
}

#' @param rows Double matrix.
#' @param is_vector Logical: whether it came as a vector.
#' @inheritParams chosen_rows
#' @noRd
read_numbers <- function(rows, is_vector, given) {
  if (is_vector) rows <- array(held(c(rows)), dim(rows), dimnames(rows))
  if (is.null(given$subset) && is.null(given$na.action)) {
    weights <- as_weights(given$weights, nrow(rows))
    return(list(x = rows, is_vector = is_vector, weights = weights, arguments = list()))
  }
  frame <- structure(list(x = rows), class = "data.frame", row.names = seq_len(nrow(rows)))
  if (!anyDuplicated(rownames(rows))) row.names(frame) <- rownames(rows)
  chosen <- chosen_rows(frame, given)
  kept <- chosen$frame$x
  c(chosen[-1L], list(
    x = with_names(kept, rownames(kept) %||% row.names(chosen$frame), colnames(kept)),
    is_vector = is_vector, weights = as_weights(chosen$frame[["(weights)"]], nrow(kept)),
    arguments = c(list(x = if (is_vector) rows[, 1L] else rows), given)
  ))
}

#' Those of some arguments' names that were given, each named by itself
#' @param labels Character vector.
#' @inheritParams read_model
#' @noRd
given_labels <- function(labels, fitter) {
  names(labels) <- labels
  labels[!vapply(labels, function(label) eval(call("missing", as.name(label)), fitter), NA)]
}

#' Their values
#' @inheritParams given_labels
#' @noRd
given_arguments <- function(labels, fitter) {
  lapply(given_labels(labels, fitter), get, fitter)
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
  check_weight_count(weights, rows)
  check_entries(weights, "weights", weights >= 0, "zero or more")
  weights
}

#' @inheritParams as_weights
#' @noRd
check_weight_count <- function(weights, rows) {
  if (length(weights) != rows) {
    abort("argument", "`weights` has length %.0f, but `x` has %.0f rows.", length(weights), rows)
  }
}

#' Gives the errors of R's model functions a class, and the argument that they are about
#' @param code Any expression.
#' @param name String.
#' @noRd
reading <- function(code, name) {
  withCallingHandlers(code, error = function(cause) {
    if (!inherits(cause, "scalemix_error")) {
      message <- sprintf("`%s` cannot be read: %s", name, conditionMessage(cause))
      stop(new_condition("error", "argument", message, list(parent = cause)))
    }
  })
}

#' @param model List from `read_model()`.
#' @noRd
less_offset <- function(model) {
  if (is.null(model$offset)) model$x else model$x - model$offset
}

#' @inheritParams less_offset
#' @noRd
model_terms <- function(model) {
  terms <- model$terms %||% abort("argument", "This model was fitted without a formula.")
  if (length(model$outside) > 0L) environment(terms) <- new_scope(model$outside, environment(terms))
  terms
}

#' The number of rows before `subset` and `na.action`
#' @inheritParams less_offset
#' @noRd
given_rows <- function(model) {
  model$given_rows %||% (nrow(model$x) + length(model$na.action))
}

#' Where among those the model's rows are
#' @inheritParams less_offset
#' @noRd
row_positions <- function(model) {
  model$positions %||% setdiff(seq_len(given_rows(model)), model$na.action)
}

#' Which rows add to the likelihood
#' @inheritParams less_offset
#' @noRd
counted_rows <- function(model) {
  is_seen <- if (anyNA(model$x)) rowSums(!is.na(model$x)) > 0 else rep(TRUE, nrow(model$x))
  if (is.null(model$weights)) is_seen else is_seen & model$weights > 0
}

#' The number of those, each counted as often as its weight
#' @inheritParams less_offset
#' @noRd
count_rows <- function(model) {
  is_used <- counted_rows(model)
  if (is.null(model$weights)) sum(is_used) else sum(model$weights[is_used])
}
