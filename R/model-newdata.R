# A model with a user's new rows in place of its own.

#' @inheritParams less_offset
#' @param newdata Any object: the argument's value.
#' @param has_responses Logical: whether to read them too.
#' @noRd
with_new_rows <- function(model, newdata, has_responses) {
  if (is.null(newdata)) {
    return(model)
  }
  own <- model
  model[c("na.action", "weights", "censored")] <- NULL
  if (is.null(model$design)) {
    model <- with_limits(model, matching_limits(model, newdata))
  } else {
    newdata <- as_frame(newdata, "newdata")
    terms <- stats::delete.response(model_terms(model))
    frame <- new_frame(own, terms, newdata, "newdata")
    model$design <- fitted_columns(
      model, covariates(terms, frame, model$contrasts, "newdata", allows_na = TRUE)
    )
    model$offset <- offsets(frame, model$x)
    model$x <- matrix(NA_real_, nrow(frame), ncol(own$x), dimnames = list(NULL, colnames(own$x)))
    if (has_responses) model <- with_limits(model, new_responses(own, newdata, rownames(frame)))
  }
  if (has_responses) check_new_responses(model$x, own$x)
  model
}

#' @param x,own Double matrices: the new responses, and the fit's own.
#' @noRd
check_new_responses <- function(x, own) {
  if (any(is.infinite(x))) {
    abort("argument", "`newdata` must be finite, or NA where it is missing.")
  }
  # Beyond this, a squared distance could overflow.
  farthest <- 1e90 * apply(abs(own), 2L, max, 0, na.rm = TRUE)
  far <- which(t(abs(x)) > replace(farthest, farthest == 0, 1e90), arr.ind = TRUE)
  if (length(far) > 0L) {
    row <- row_of(x, far[[1L, 2L]])
    abort("argument", "Row %s of `newdata` is too far out to compute with.", row)
  }
}

#' A variable's value when the model was fitted
#' @inheritParams less_offset
#' @inheritParams look_up
#' @noRd
own_variable <- function(model, label) {
  model$data[[label]] %||% scope_values(environment(model_terms(model)))[[label]]
}

#' Whether a variable had a value for each row, and so is no constant
#' @inheritParams less_offset
#' @param value Any object.
#' @noRd
is_per_row <- function(model, value) {
  NROW(value) == given_rows(model)
}

#' The variables of some terms in other data, with the fit's own constants
#' @inheritParams with_new_rows
#' @param terms The model's terms, with the response or without.
#' @inheritParams reading
#' @noRd
new_frame <- function(model, terms, newdata, name) {
  labels <- names_in_code(attr(terms, "variables"))$read
  own <- lapply(stats::setNames(nm = labels), own_variable, model = model)
  is_column <- vapply(own, is_per_row, NA, model = model)
  if (is.environment(newdata)) newdata <- variable_values(labels[is_column], newdata)
  is_lacking <- labels %in% setdiff(names(model$data), names(newdata))
  if (any(is_lacking & is_column)) {
    abort("argument", "`%s` lacks %s.", name, enumerate(labels[is_lacking & is_column], "`"))
  }
  if (any(is_lacking)) environment(terms) <- list2env(own[is_lacking], parent = environment(terms))
  frame <- whole_frame(terms, newdata, name, model$xlevels)
  is_unused <- any(is_column) && !any(labels[is_column] %in% names(newdata))
  if (is_unused || is.data.frame(newdata) && nrow(frame) != nrow(newdata)) {
    lacking <- enumerate(setdiff(labels[is_column], names(newdata)), "`")
    warn("ignored", "`%s` lacks %s, so the fit's own values are used.", name, lacking)
  }
  reading(stats::.checkMFClasses(attr(terms, "dataClasses"), frame), name)
  frame
}

#' A new design without its aliased columns
#' @inheritParams is_estimable
#' @noRd
fitted_columns <- function(model, design) {
  if (is.null(model$aliased)) {
    return(design)
  }
  doubtful <- which(!is_estimable(model, design))
  if (length(doubtful) > 0L) {
    warn(
      "aliased", "%d row(s) of `newdata` depend on an aliased term, which is taken as 0. %s",
      length(doubtful), sprintf("The first is row %s.", row_of(design, doubtful[[1L]]))
    )
  }
  design[, !model$aliased$are, drop = FALSE]
}

#' The limits of the responses in `newdata`. One that it lacks is missing, and not sought elsewhere.
#' @inheritParams with_new_rows
#' @inheritParams responses
#' @noRd
new_responses <- function(model, newdata, rows) {
  home <- environment(model_terms(model))
  left <- model$terms[[2L]]
  parts <- response_parts(call("~", if (has_latent(model)) bare_cbind(left) else left))
  values <- lapply(parts, function(part) {
    variables <- new_variables(model, all.vars(part), newdata, length(rows))
    if (all(is.na(unlist(variables, use.names = FALSE)))) {
      return(matrix(NA_real_, length(rows), if (length(parts) == 1L) ncol(model$x) else 1L))
    }
    # This fixes the centre and scale of scale(), as predict() does for covariates.
    value <- function() {
      own <- suppressWarnings(eval(part, model$data, home))
      eval(stats::makepredictcall(own, part), variables, home)
    }
    reading(value(), "newdata")
  })
  columns <- response_columns(values, "newdata")
  if (length(columns) != ncol(model$x) || any(lengths(columns) != length(rows))) {
    abort("argument", "`newdata` must hold all %d responses, NA where missing.", ncol(model$x))
  }
  with_names(coded_limits(columns, model$levels, "newdata"), rows, colnames(model$x))
}

#' The values in `newdata` of some of a formula's variables. One that had a value for each row is NA
#' if it is not there, but for any of its columns that are.
#' @inheritParams with_new_rows
#' @param labels Character vector.
#' @param count Integer: the new rows.
#' @noRd
new_variables <- function(model, labels, newdata, count) {
  value_of <- function(label) {
    own <- own_variable(model, label)
    given <- newdata[[label]]
    if (!is_per_row(model, own)) {
      given %||% if (label %in% names(model$data)) own
    } else if (is.null(given)) {
      with_columns(own, count, newdata)
    } else if (any(colnames(given) %in% colnames(own))) {
      with_columns(own, count, as.data.frame(unclass(given), optional = TRUE))
    } else {
      given
    }
  }
  Filter(Negate(is.null), lapply(stats::setNames(nm = labels), value_of))
}

#' `count` rows like those of `own`, which are NA but for the columns that `columns` has by name
#' @param own Vector, matrix or data frame.
#' @param columns List or environment.
#' @inheritParams new_variables
#' @noRd
with_columns <- function(own, count, columns) {
  if (is.null(dim(own))) {
    return(own[rep(NA_integer_, count)])
  }
  rows <- own[rep(NA_integer_, count), , drop = FALSE]
  for (label in intersect(colnames(own), names(columns))) rows[, label] <- columns[[label]]
  rows
}

#' The limits of the rows of `newdata`, for a model without a formula
#' @inheritParams with_new_rows
#' @noRd
matching_limits <- function(model, newdata) {
  if (is.null(model$levels) && !has_limits(newdata)) {
    return(limit_pairs(matching_columns(model, newdata)))
  }
  if (is.null(dim(newdata)) && is.atomic(newdata) && ncol(model$x) > 1L) newdata <- t(newdata)
  columns <- response_columns(list(newdata), "newdata")
  places <- match(names(columns), colnames(model$x), incomparables = "")
  is_kept <- !is.na(places) | all(is.na(places))
  levels <- model$levels[if (all(is.na(places))) seq_along(columns) else places[is_kept]]
  limits <- coded_limits(columns[is_kept], levels, "newdata")
  rownames(limits) <- row_labels(newdata)
  lower <- matching_columns(model, Re(limits))
  `[<-`(lower + 0i, TRUE, complex(real = lower, imaginary = matching_columns(model, Im(limits))))
}

#' The rows of `newdata`, with the model's columns: by name if both have names
#' @inheritParams with_new_rows
#' @noRd
matching_columns <- function(model, newdata) {
  labels <- colnames(model$x)
  if (is.null(dim(newdata)) && is.atomic(newdata) && ncol(model$x) > 1L) newdata <- t(newdata)
  if (is.data.frame(newdata) && any(vapply(newdata, NCOL, 0L) > 1L)) {
    # This names the columns of a matrix as they were named for the fit.
    newdata <- as_data(Filter(function(own) is.numeric(own) || is.logical(own), newdata), "newdata")
  }
  # Names that are empty or repeated are told apart by their order.
  places <- match(make.unique(as.character(labels)), make.unique(as.character(colnames(newdata))))
  is_shared <- !is.na(places)
  if (any(is_shared & nzchar(labels))) {
    given <- as_data(newdata[, places[is_shared], drop = FALSE], "newdata")
    x <- matrix(NA_real_, nrow(given), length(labels), dimnames = list(rownames(given), labels))
    x[, is_shared] <- given
    return(x)
  }
  columns_in_order(model, as_data(newdata, "newdata"))
}

#' @inheritParams less_offset
#' @param x Matrix that shares no name with the model's columns.
#' @noRd
columns_in_order <- function(model, x) {
  labels <- colnames(model$x)
  if (ncol(x) != ncol(model$x) || any(nzchar(labels)) && any(nzchar(colnames(x)))) {
    wanted <- if (is.null(labels)) "" else paste0(": ", enumerate(labels, "`"))
    abort("argument", "`newdata` must have the fit's %d column(s)%s.", ncol(model$x), wanted)
  }
  with_names(x, rownames(x), labels)
}
