# The rows of a model: its variables, less what `subset` and `na.action` leave out.

#' @param data Any object: the argument's value.
#' @inheritParams reading
#' @noRd
as_frame <- function(data, name) {
  if (!(is.null(data) || is.list(data) || is.environment(data) || is.matrix(data))) {
    abort_value(name, "a data frame, list or environment", data)
  }
  if (is.matrix(data)) as.data.frame(data) else with_own_numbers(data)
}

#' All rows of a formula's variables. Responses, covariates and new data all come this way.
#' @param formula Formula or terms.
#' @param data Data frame, list or NULL.
#' @param levels List with the levels of each factor, or NULL.
#' @inheritParams reading
#' @noRd
whole_frame <- function(formula, data, name, levels = NULL) {
  frame <- reading(name = name, {
    stats::model.frame(formula, data, na.action = stats::na.pass, xlev = levels)
  })
  # Other classes, as that of poly(), only describe their numbers.
  is_coded <- function(value) inherits(value, c("integer64", "zoo", "ts", "haven_labelled"))
  for (k in which(vapply(frame, function(own) is_coded(own) && is.numeric(own), NA))) {
    frame[[k]] <- plain_numbers(frame[[k]])
  }
  frame
}

#' The `frame` of the rows that are fitted, with its `na.action`, and its `positions` if it lacks
#' any of the `given_rows`
#' @param frame Data frame, with the responses first.
#' @param given List of the values of `weights`, `subset` and `na.action`.
#' @noRd
chosen_rows <- function(frame, given) {
  count <- nrow(frame)
  if (!is.null(given$weights)) {
    check_weight_count(given$weights, count)
    frame[["(weights)"]] <- c(as_numbers(given$weights, "weights"), use.names = FALSE)
  }
  positions <- seq_len(count)
  if (!is.null(given$subset)) {
    positions <- subset_positions(given$subset, frame)
    frame <- frame[positions, , drop = FALSE]
  }
  if (!is.null(given$na.action)) {
    labels <- attr(frame, "row.names")
    frame <- without_unusable(frame, given$na.action)
    kept <- attr(frame, "row.names")
    if (!identical(kept, labels)) positions <- positions[match(kept, labels)]
  }
  list(
    frame = frame, na.action = attr(frame, "na.action"), given_rows = count,
    positions = if (!identical(positions, seq_len(count))) positions
  )
}

#' @param subset Any object: the argument's value.
#' @inheritParams chosen_rows
#' @noRd
subset_positions <- function(subset, frame) {
  count <- nrow(frame)
  fits <- if (is.character(subset)) {
    all(subset %in% row.names(frame))
  } else if (is.logical(subset)) {
    isTRUE(count %% length(subset) == 0L)
  } else {
    is.numeric(subset) && !any(subset > count, na.rm = TRUE)
  }
  if (!fits) {
    abort_value("subset", sprintf("indices, names or logicals for the %d rows", count), subset)
  }
  if (is.character(subset)) subset <- match(subset, row.names(frame))
  reading(seq_len(count)[as.vector(subset)], "subset")
}

#' Applies an `na.action`, which sees no gap in a row that has some of its responses
#' @inheritParams chosen_rows
#' @param action Any object: the argument's value.
#' @noRd
without_unusable <- function(frame, action) {
  if (is.character(action)) action <- reading(get(action, mode = "function"), "na.action")
  check_function(action, "na.action")
  is_idle <- identical(action, stats::na.omit) && !anyNA(unclass(frame), recursive = TRUE)
  if (is_idle) frame else with_action(frame, action)
}

#' @inheritParams chosen_rows
#' @param action Function.
#' @noRd
with_action <- function(frame, action) {
  x <- frame[[1L]]
  gaps <- if (is.matrix(is.na(x)) && anyNA(x)) is.na(x) & rowSums(!is.na(x)) > 0
  if (any(gaps)) frame[[1L]][gaps] <- 0
  kept <- reading(action(frame), "x")
  rows <- if (is.data.frame(kept)) match(attr(kept, "row.names"), attr(frame, "row.names"))
  if (!identical(names(kept), names(frame)) || is.null(rows) || anyNA(rows)) {
    abort("callback", "`na.action` must return some rows of the data frame that it is given.")
  }
  if (any(gaps)) kept[[1L]][gaps[rows, , drop = FALSE]] <- NA
  kept
}

#' A response keeps its levels, since one that is empty must be reported.
#' @inheritParams chosen_rows
#' @noRd
without_unused_levels <- function(frame) {
  for (k in without(which(vapply(frame, is.factor, NA)), 1L)) {
    if (!all(tabulate(frame[[k]], nlevels(frame[[k]])) > 0L)) {
      if (!is.null(attr(frame[[k]], "contrasts"))) {
        warn("ignored", "`%s` has unused levels, so its contrasts are ignored.", names(frame)[k])
      }
      frame[[k]] <- frame[[k]][, drop = TRUE]
    }
  }
  frame
}

#' The model frame, or that of other data
#' @inheritParams less_offset
#' @param data Any object: the argument's value.
#' @noRd
model_frame <- function(model, data = NULL) {
  if (is.null(data)) {
    return(model$frame %||% as.data.frame(given_responses(model)))
  }
  action <- c(model$arguments, model$options, na.action = "na.omit")[["na.action"]]
  frame <- new_frame(model, model_terms(model), as_frame(data, "data"), "data")
  chosen_rows(frame, list(na.action = action))$frame
}

#' The responses of a model without a formula, in the form in which they came if they are not plain
#' @inheritParams less_offset
#' @noRd
given_responses <- function(model) {
  if (!has_latent(model)) {
    return(model$x)
  }
  x <- model$arguments$x
  frame <- if (is.data.frame(x)) x else `$<-`(data.frame(row.names = seq_len(NROW(x))), "x", x)
  frame[row_positions(model), , drop = FALSE]
}
