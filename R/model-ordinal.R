# The cuts of ordinal responses, and what they say of each row.

#' The response that each cut belongs to
#' @inheritParams less_offset
#' @noRd
cut_responses <- function(model) {
  rep(seq_along(model$levels), pmax(0L, lengths(model$levels) - 1L))
}

#' NULL if there are none
#' @inheritParams less_offset
#' @noRd
cut_labels <- function(model) {
  if (!is.null(model$levels)) {
    sprintf("cut[%s,%s]", level_pairs(model), variable_labels(model)[cut_responses(model)])
  }
}

#' The two levels that each cut lies between
#' @inheritParams less_offset
#' @noRd
level_pairs <- function(model) {
  unlist(lapply(model$levels, function(own) sprintf("%s|%s", own[-length(own)], own[-1L])))
}

#' The `places` and `values` of what identifies each latent variable: its entry of `sigma`, and with
#' an intercept its first cut
#' @inheritParams less_offset
#' @noRd
identifying_parameters <- function(model) {
  if (is.null(model$levels)) {
    return(NULL)
  }
  places <- part_places(model)
  variances <- variance_places(model)[lengths(model$levels) > 0L]
  firsts <- if (!model$has_first_cut) places$cut[!duplicated(cut_responses(model))]
  list(places = c(variances, firsts), values = rep(1:0, c(length(variances), length(firsts))))
}

#' @inheritParams less_offset
#' @param cut Numeric vector.
#' @noRd
has_ordered_cuts <- function(model, cut) {
  isTRUE(all(diff(cut)[diff(cut_responses(model)) == 0L] > 0))
}

#' Flat parameters with the ordinal responses' covariances as correlations, and the first cuts where
#' they belong
#' @inheritParams less_offset
#' @inheritParams block_value
#' @noRd
identified_flat <- function(model, flat) {
  known <- identifying_parameters(model)
  if (is.null(known)) {
    return(flat)
  }
  sigma <- split_flat(model, flat)$sigma
  sigma <- sigma / tcrossprod(ifelse(lengths(model$levels) > 0L, sqrt(diag(sigma)), 1))
  flat[part_places(model)$sigma] <- sigma[lower.tri(sigma, diag = TRUE)]
  replace(flat, known$places, known$values)
}

#' One response's cuts, between `-Inf` and `Inf`
#' @inheritParams flatten_parts
#' @param k Integer: the response.
#' @noRd
level_ends <- function(model, parts, k) {
  c(-Inf, parts$cut[cut_responses(model) == k], Inf)
}

#' Some rows' responses as the densities take them: numbers, or an `mv_censored` in which each
#' ordinal entry lies between its cuts
#' @inheritParams rows_law
#' @noRd
latent_rows <- function(model, parts, rows = TRUE) {
  if (!has_latent(model)) {
    return(unname(model$x[rows, , drop = FALSE]))
  }
  limits <- response_limits(model)[rows, , drop = FALSE]
  for (k in unique(cut_responses(model))) {
    ends <- level_ends(model, parts, k)
    limits[, k] <- complex(real = ends[Re(limits[, k])], imaginary = ends[Re(limits[, k]) + 1])
  }
  new_censored(limits)
}

#' The probabilities of the levels of each ordinal response, side by side
#' @inheritParams flatten_parts
#' @noRd
level_probabilities <- function(model, parts) {
  rows <- has_location(model)
  law <- rows_law(model, parts, rows)
  of_response <- function(k) {
    ends <- outer(-law$location[, k], level_ends(model, parts, k), "+")
    found <- matrix(NA_real_, length(rows), ncol(ends) - 1L)
    if (any(rows)) {
      limits <- list(cbind(c(ends[, -ncol(ends)])), cbind(c(ends[, -1L])))
      found[rows, ] <- pscalemix(
        limits[[1L]], limits[[2L]], law$mixing, 0, 1, law$ncp[[k]], law$skew[[k]]
      )
    }
    found
  }
  do.call(cbind, lapply(unique(cut_responses(model)), of_response))
}

#' A matrix with a column for each level; of several ordinal responses, a list of those
#' @inheritParams fit_predictions
#' @noRd
predicted_levels <- function(fit, newdata) {
  if (is.null(model_of(fit)$levels)) {
    abort("argument", "`type` \"probabilities\" needs a response that is a factor.")
  }
  model <- with_new_rows(model_of(fit), newdata, FALSE)
  all <- averaged(fit, model, level_probabilities)
  owners <- rep(seq_along(model$levels), lengths(model$levels))
  each <- lapply(unique(owners), function(k) {
    labels <- rownames(model$design) %||% rownames(model$x)
    stats::naresid(
      model$na.action, with_names(all[, owners == k, drop = FALSE], labels, model$levels[[k]])
    )
  })
  names(each) <- variable_labels(model)[unique(owners)]
  if (length(each) == 1L) each[[1L]] else each
}

#' Latent values as they would be observed: if any response is ordinal, a data frame with its levels
#' @inheritParams flatten_parts
#' @param rows Double matrix.
#' @noRd
as_observed <- function(model, parts, rows) {
  if (is.null(model$levels)) {
    return(rows)
  }
  frame <- stats::setNames(as.data.frame(rows), variable_labels(model))
  for (k in unique(cut_responses(model))) {
    levels <- model$levels[[k]]
    codes <- findInterval(rows[, k], level_ends(model, parts, k), all.inside = TRUE)
    frame[[k]] <- factor(levels[codes], levels, ordered = length(levels) > 2L)
  }
  frame
}

#' Each row's derivatives by the cuts
#' @inheritParams rows_law
#' @param score List from `score_scalemix()`, by row.
#' @noRd
cut_scores <- function(model, rows, score) {
  by_cut <- function(k, level) {
    codes <- model$x[rows, k]
    score$upper[, k] * (codes %in% level) + score$lower[, k] * (codes %in% (level + 1L))
  }
  owners <- cut_responses(model)
  do.call(cbind, Map(by_cut, owners, sequence(tabulate(owners))))
}
