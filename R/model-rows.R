# What a model, at some parameters, says of each row. Both fitters' methods end here.

#' @inheritParams flatten_parts
#' @noRd
row_locations <- function(model, parts) {
  location <- model_location(model, parts)
  if (is.matrix(location)) {
    return(location)
  }
  array(rep(location, each = nrow(model$x)), dim(model$x), dimnames(model$x))
}

#' A matrix of rows in the form in which the responses came, and with the rows that
#' `na.exclude()` left out
#' @inheritParams less_offset
#' @param rows Matrix, or a vector with a value for each row.
#' @noRd
as_responses <- function(model, rows) {
  if (model$is_vector && is.matrix(rows)) rows <- stats::setNames(c(rows), rownames(rows))
  stats::naresid(model$na.action, rows)
}

#' @inheritParams flatten_parts
#' @param type Any object: the argument's value.
#' @noRd
model_residuals <- function(model, parts, type) {
  # This is the name that lm() has for it. For a factor, glm() means something else by it.
  if (identical(type, "response") && is.null(model$levels)) type <- "raw"
  type <- check_choice(type, "type", c("raw", "standardized", "distance"))
  raw <- expected_rows(model, parts) - row_locations(model, parts)
  as_responses(model, switch(type,
    raw = raw, standardized = whiten_rows(raw, parts$sigma),
    distance = row_distances(raw, parts$sigma)
  ))
}

#' Squared distances, over each row's observed entries
#' @param rows,sigma Double matrices.
#' @noRd
row_distances <- function(rows, sigma) {
  replace(rowSums(whiten_rows(rows, sigma)^2, na.rm = TRUE), rowSums(!is.na(rows)) == 0, NA)
}

#' The model's law at some parameters, as Rust takes it, for the rows that have a location
#' @inheritParams flatten_parts
#' @param rows Logical vector.
#' @noRd
rows_law <- function(model, parts, rows = TRUE) {
  location <- unname(row_locations(model, parts)[rows, , drop = FALSE])
  law <- list(mixing = family_law(model$family, parts$law), location = location)
  c(law, parts[c("sigma", "ncp", "skew")])
}

#' Which rows have all their covariates
#' @inheritParams less_offset
#' @noRd
has_location <- function(model) {
  if (is.null(model$design)) {
    return(rep(TRUE, nrow(model$x)))
  }
  !is.na(rowSums(model$design) + rowSums(array(model$offset %||% 0, dim(model$x))))
}

#' The responses, with the conditional mean for each that is missing, censored or ordinal
#' @inheritParams flatten_parts
#' @noRd
fill_in <- function(model, parts) {
  rows <- has_location(model)
  filled <- replace(model$x, !exact_entries(model), NA)
  x <- latent_rows(model, parts, rows)
  law <- rows_law(model, parts, rows)
  means <- fill_missing(x, law)
  # Rust leaves the rows that have nothing observed, or whose means may not exist.
  for (row in which(has_latent(model) & rowSums(is.na(means)) > 0)) {
    own <- replace(law, "location", list(law$location[row, ]))
    limits <- lapply(open_limits(x[row, , drop = FALSE]), c)
    # Its warnings are about variances too.
    means[row, ] <- suppressWarnings(do.call(mv_moments, c(own, limits)))$mean
  }
  filled[rows, ] <- means
  filled
}

#' A list of the `lower` and `upper` limits, which are infinite for a missing entry
#' @param x An `mv_censored`.
#' @noRd
open_limits <- function(x) {
  list(lower = replace(x$lower, is.na(x), -Inf), upper = replace(x$upper, is.na(x), Inf))
}

#' The responses, with the conditional mean for each that is censored or ordinal
#' @inheritParams flatten_parts
#' @noRd
expected_rows <- function(model, parts) {
  if (has_latent(model)) replace(fill_in(model, parts), is.na(model$x), NA) else model$x
}

#' The same with a draw in place of that mean
#' @inheritParams flatten_parts
#' @noRd
completed_rows <- function(model, parts) {
  if (!has_latent(model)) {
    return(model$x)
  }
  replace(latent_draws(model, parts, 1L, "conditional")[[1L]], is.na(model$x), NA)
}

#' Each row's `E(1 / W^2)`
#' @inheritParams flatten_parts
#' @noRd
robustness_weights <- function(model, parts) {
  rows <- has_location(model) & rowSums(!is.na(model$x)) > 0
  found <- row_precisions(latent_rows(model, parts, rows), rows_law(model, parts, rows))
  stats::setNames(replace(rep(NA_real_, length(rows)), rows, found), rownames(model$x))
}

#' A list of new data sets for the model's rows
#' @inheritParams flatten_parts
#' @param count Integer.
#' @param type String: `"marginal"`, or `"conditional"` to keep the observed entries.
#' @noRd
simulate_rows <- function(model, parts, count, type) {
  lapply(latent_draws(model, parts, count, type), function(rows) {
    as_observed(model, parts, stats::naresid(model$na.action, rows))
  })
}

#' The same before any is cut into levels, and without the rows that `na.exclude()` left out
#' @inheritParams simulate_rows
#' @noRd
latent_draws <- function(model, parts, count, type) {
  rows <- has_location(model)
  law <- rows_law(model, parts, rows)
  p <- ncol(model$x)
  if (type == "conditional" && has_latent(model)) {
    blank <- replace(model$x, !exact_entries(model), NA)
    arguments <- c(list(sum(rows)), law, open_limits(latent_rows(model, parts, rows)))
    draw <- function(k) do.call(rscalemix, arguments)
  } else if (type == "conditional") {
    check_memory(as.double(count) * length(model$x))
    drawn <- if (any(rows)) draw_missing(unname(model$x[rows, , drop = FALSE]), law, count)
    blank <- model$x
    draw <- function(k) drawn[, (k - 1L) * p + seq_len(p)]
  } else {
    if (is.null(model$design)) law$location <- c(parts$beta)
    blank <- with_names(array(NA_real_, dim(model$x)), NULL, colnames(model$x))
    draw <- function(k) rscalemix(sum(rows), law$mixing, law$location, law$sigma, law$ncp, law$skew)
  }
  lapply(seq_len(count), function(k) if (any(rows)) `[<-`(blank, rows, , draw(k)) else blank)
}
