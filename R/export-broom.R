# Methods for broom, and so for mice.

#' @rawNamespace S3method(generics::tidy, scalemix_mle, tidy_fit)
#' @rawNamespace S3method(generics::tidy, scalemix_fit, tidy_fit)
#' @rawNamespace S3method(generics::glance, scalemix_mle, glance_fit)
#' @rawNamespace S3method(generics::glance, scalemix_fit, glance_fit)
#' @rawNamespace S3method(generics::augment, scalemix_mle, augment_fit)
#' @rawNamespace S3method(generics::augment, scalemix_fit, augment_fit)
NULL

#' @param frame Data frame.
#' @noRd
as_tidy <- function(frame) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

#' @param x A fit.
#' @param conf.int,exponentiate Logicals.
#' @param conf.level Number.
#' @param effects String: `"fixed"` for the coefficients, or `"all"`.
#' @param ... Unused.
#' @noRd
tidy_fit <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...,
                     effects = c("fixed", "all")) {
  warn_of_dots(..., known = "parametric")
  whole <- whole_model(model_of(x))
  table <- if (check_choice(effects, "effects", c("fixed", "all")) == "all") {
    data.frame(term = flat_labels(whole))
  } else {
    terms <- if (is.null(whole$design)) "(Intercept)" else as.character(colnames(whole$design))
    response <- rep(variable_labels(whole), each = length(terms))
    table <- data.frame(response, term = rep_len(terms, length(response)), y.level = response)
    if (ncol(whole$x) == 1L) table["term"] else table
  }
  places <- seq_len(nrow(table))
  tests <- unname(coefficient_tests(x, places))
  table[c("estimate", "std.error", "statistic")] <- as.data.frame(tests[, 1:3, drop = FALSE])
  table$p.value <- 2 * stats::pt(-abs(tests[, 3L]), tests[, 4L])
  if (check_flag(conf.int, "conf.int")) {
    level <- check_number(conf.level, "conf.level", 0, 1)
    # The standard errors have given any warning already.
    limits <- suppressWarnings(confint(x, places, level))
    table[c("conf.low", "conf.high")] <- as.data.frame(unname(limits))
  }
  if (check_flag(exponentiate, "exponentiate")) {
    is_beta <- places %in% part_places(whole)$beta
    for (name in intersect(c("estimate", "conf.low", "conf.high"), names(table))) {
      table[[name]][is_beta] <- exp(table[[name]][is_beta])
    }
  }
  as_tidy(table[order(names(table) == "y.level")])
}

#' @inheritParams tidy_fit
#' @noRd
glance_fit <- function(x, ...) {
  warn_of_dots(...)
  own <- if (is_posterior(x)) {
    worst <- worst_diagnostics(x)
    list(draws = nrow(as.matrix(x)), rhat = worst$rhat, ess = worst$size)
  } else {
    list(logLik = x$loglik, AIC = stats::AIC(x), BIC = stats::BIC(x), converged = x$converged)
  }
  scale <- if (ncol(model_of(x)$x) == 1L) list(sigma = unname(sigma(x)))
  as_tidy(as.data.frame(c(scale, own, df.residual = df.residual(x), nobs = nobs(x))))
}

#' @inheritParams tidy_fit
#' @param data,newdata Data frames: the fit's own rows with any further columns, or other rows.
#' @param se_fit Logical.
#' @param interval,type.predict Strings, as in `predict()`.
#' @noRd
augment_fit <- function(x, data = model.frame(x), newdata = NULL, se_fit = FALSE,
                        interval = c("none", "confidence", "prediction"), ..., conf.level = 0.95,
                        type.predict = c("location", "mean")) {
  warn_of_dots(...)
  model <- model_of(x, "augment()")
  type <- check_choice(type.predict, "type.predict", c("location", "mean"))
  rows <- as.data.frame(newdata %||% data)
  places <- if (is.null(newdata)) data_places(model, rows) else seq_len(nrow(rows))
  if (!inherits(model$na.action, "exclude") || !is.null(model$arguments$subset)) {
    rows <- rows[order(places, na.last = NA), , drop = FALSE]
    places <- sort(places)
  }
  # The rows that were dropped are not among these.
  x$model$na.action <- NULL
  found <- fit_predictions(x, newdata, type, interval, conf.level, check_flag(se_fit, "se_fit"))
  model <- suppressWarnings(with_new_rows(x$model, newdata, TRUE), "scalemix_warning_aliased")
  values <- if (se_fit) found$fit else found
  slices <- array(values, c(dim(model$x), length(values) / max(1L, length(model$x))))
  added <- lapply(seq_len(dim(slices)[[3L]]), function(k) slices[, , k])
  names(added) <- c(".fitted", ".lower", ".upper")[seq_along(added)]
  if (se_fit) added$.se.fit <- found$se.fit
  is_observed <- !all(is.na(model$x))
  if (is_observed) added$.resid <- expected_rows(model, parts_of(x)) - added$.fitted
  for (name in names(added)) {
    labels <- if (ncol(model$x) == 1L) name else paste(name, variable_labels(model), sep = "_")
    rows[labels] <- as.data.frame(array(added[[name]], dim(model$x))[places, , drop = FALSE])
  }
  if (is_observed) {
    rows$.distance <- unname(model_residuals(model, parts_of(x), "distance"))[places]
    rows$.weight <- unname(averaged(x, model, robustness_weights))[places]
  }
  has_names <- !identical(row.names(rows), as.character(seq_len(nrow(rows))))
  as_tidy(if (has_names) cbind(.rownames = row.names(rows), rows) else rows)
}

#' For each row of `data`, its place among a model's; NA if it was not fitted
#' @inheritParams less_offset
#' @inheritParams augment_fit
#' @noRd
data_places <- function(model, data) {
  if (nrow(data) == given_rows(model) && !identical(row.names(data), rownames(model$x))) {
    return(match(seq_len(nrow(data)), row_positions(model)))
  }
  if (nrow(data) != nrow(model$x)) {
    abort("argument", "`data` must have the fit's rows. Give others as `newdata`.")
  }
  seq_len(nrow(data))
}
