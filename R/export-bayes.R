# Methods for posterior, loo and bayesplot.

#' @rawNamespace S3method(bayesplot::pp_check, scalemix_mle, pp_check_fit)
#' @rawNamespace S3method(bayesplot::pp_check, scalemix_fit, pp_check_fit)
NULL

#' @exportS3Method posterior::as_draws_rvars
as_draws_rvars.scalemix_fit <- function(x, ...) { # nolint: object_name_linter. Posterior's generic.
  model <- fit_model(x)
  draws <- as.array(x)
  variables <- variable_labels(model)
  as_rvar <- function(name, places) {
    labels <- switch(name,
      beta = list(colnames(model$design), variables), sigma = list(variables, variables),
      location = , ncp = , skew = list(variables),
      cut = if (!is.null(model$levels)) list(sub("^cut.(.*).$", "\\1", cut_labels(model)))
    )
    values <- array(draws[, , c(places)], c(dim(draws)[1:2], dim(places) %||% length(places)))
    posterior::rvar(values, dimnames = labels, with_chains = TRUE)
  }
  blocks <- prior_blocks(model)
  do.call(posterior::draws_rvars, Map(as_rvar, names(blocks), blocks))
}

#' The weighted log likelihood of each row that counts: iteration by chain by row
#' @inheritParams fit_model
#' @noRd
pointwise_logliks <- function(fit, needed) {
  model <- fit_model(fit, needed)
  some_draws(fit)
  draws <- as.array(fit)
  draws <- draws[seq(1L, nrow(draws), ceiling(nrow(draws) * ncol(draws) / 4000)), , , drop = FALSE]
  places <- part_places(model)
  rows <- counted_rows(model)
  pointwise <- apply(draws, 1:2, function(values) {
    parts <- split_flat(model, values, places)
    row_logliks(latent_rows(model, parts, rows), rows_law(model, parts, rows))
  })
  aperm(pointwise * (model$weights[rows] %||% 1), c(2L, 3L, 1L))
}

#' A result of loo's with the responses, which `loo_compare()` holds to be the same in each
#' @param result List.
#' @inheritParams less_offset
#' @noRd
with_responses <- function(result, model) {
  rows <- counted_rows(model)
  x <- unname(model$x[rows, , drop = FALSE])
  weights <- model$weights[rows] %||% rep(1, nrow(x))
  structure(result, yhash = cbind(x[, order(colSums(x, na.rm = TRUE))], weights))
}

#' @exportS3Method loo::loo
loo.scalemix_fit <- function(x, ...) { # nolint: object_name_linter. The generic is loo's.
  pointwise <- pointwise_logliks(x, "loo()")
  # Only ratios matter to the efficiency, and those of many variables would underflow.
  each <- nrow(pointwise) * ncol(pointwise)
  shares <- diagnose_draws(exp(pointwise - rep(pointwise[1L, 1L, ], each = each)))[2L, ] / each
  with_default <- function(r_eff = replace(shares, is.na(shares), 1), ...) {
    loo::loo(pointwise, r_eff = r_eff, ...)
  }
  result <- with_responses(with_default(...), x$model)
  own <- result$diagnostics
  result$diagnostics[] <- Map(by_data_row, own, names(own), list(x$model))
  result
}

#' One of loo's diagnostics with a place for each row of the data, since `pareto_k_ids()` gives its
#' places. No table counts a k of -Inf.
#' @param values Numeric vector, for the rows that count.
#' @param name String.
#' @inheritParams less_offset
#' @noRd
by_data_row <- function(values, name, model) {
  is_counted <- counted_rows(model)
  rows <- row_positions(model)[is_counted]
  count <- given_rows(model)
  if (identical(rows, seq_len(count))) {
    return(values)
  }
  labels <- rownames(model$x)[is_counted] %||% rows
  if (anyDuplicated(rows)) {
    return(stats::setNames(values, labels))
  }
  absent <- rep(if (name == "pareto_k") -Inf else Inf, count)
  stats::setNames(replace(absent, rows, values), replace(character(count), rows, labels))
}

#' @exportS3Method loo::waic
waic.scalemix_fit <- function(x, ...) { # nolint: object_name_linter. The generic is loo's.
  warn_of_dots(...)
  with_responses(loo::waic(pointwise_logliks(x, "waic()")), x$model)
}

#' @param object A fit.
#' @param fun String or function: one of bayesplot's `ppc_` plots.
#' @param ndraws Whole number: how many data sets to simulate.
#' @param response String or index.
#' @param ... Further arguments of `fun`.
#' @noRd
pp_check_fit <- function(object, fun = "dens_overlay", ndraws = 50, response = 1, ...) {
  model <- model_of(object, "pp_check()")
  labels <- variable_labels(model)
  k <- match(response, if (is.character(response)) labels else seq_along(labels))
  if (length(k) != 1L || is.na(k)) {
    abort_value("response", paste("a name or index among", enumerate(labels)), response)
  }
  if (is.character(fun)) {
    fun <- reading(getExportedValue("bayesplot", sub("^(ppc_)?", "ppc_", fun)), "fun")
  }
  object$model$na.action <- NULL
  rows <- counted_rows(model) & !is.na(model$x[, k])
  copies <- simulate(object, check_count(ndraws, "ndraws", 1))
  drawn <- do.call(rbind, lapply(copies, function(copy) as.double(copy[rows, k])))
  # Simulated values are not censored, so the data's own get a draw within their limits.
  seen <- if (is.null(model$levels[[k]])) completed_rows(model, parts_of(object)) else model$x
  further <- lapply(list(...), function(value) {
    if (length(value) == given_rows(model)) value <- value[row_positions(model)]
    if (length(value) == length(rows)) value[rows] else value
  })
  do.call(check_function(fun, "fun"), c(list(unname(seen[rows, k]), drawn), further))
}
