# The user's prior in `fit_scalemix()`. The defaults are in Rust.

#' Each argument of a prior, as positions among the flat parameters
#' @inheritParams less_offset
#' @noRd
prior_blocks <- function(model) {
  places <- part_places(model)
  shaped <- split_flat(model, seq_along(unlist(places)), places)
  c(
    if (is.null(model$design)) list(location = places$beta) else shaped["beta"], shaped["sigma"],
    as.list(stats::setNames(places$law, law_labels(model$family))),
    places[c("ncp", "skew")[c(model$ncp, model$skew)]]
  )
}

#' NULL for the defaults; or a list of the `blocks` that are replaced, their `parts` if those are
#' separate, and the log `density` of the flat parameters
#' @inheritParams less_offset
#' @param prior Any object: the argument's value.
#' @noRd
read_prior <- function(model, prior) {
  blocks <- prior_blocks(model)
  if (is.function(prior)) {
    return(list(blocks = blocks, density = joint_density(prior, blocks)))
  }
  strangers <- if (is.list(prior)) setdiff(names(prior), c("", names(blocks)))
  if (length(strangers) > 0L) {
    abort(
      "argument", "`prior` names %s, but this model's parameters are %s.",
      enumerate(strangers, "`"), enumerate(names(blocks), "`")
    )
  }
  is_valid <- is.null(prior) || is.list(prior) && all(vapply(prior, is.function, NA)) &&
    length(intersect(names(prior), names(blocks))) == length(prior)
  if (!is_valid) {
    expected <- paste("a function, or a list of functions named from", enumerate(names(blocks)))
    abort_value("prior", expected, prior)
  }
  if (length(prior) > 0L) {
    blocks <- blocks[names(prior)]
    list(blocks = blocks, parts = prior, density = product_density(prior, blocks))
  }
}

#' @param places Vector or matrix of positions.
#' @param flat Numeric vector.
#' @noRd
block_value <- function(places, flat) {
  places[] <- flat[c(places)]
  places
}

#' @param prior Function of a list.
#' @param blocks List from `prior_blocks()`.
#' @noRd
joint_density <- function(prior, blocks) {
  force(prior)
  force(blocks)
  function(flat) prior(lapply(blocks, block_value, flat))
}

#' @param parts List of functions, one for each block.
#' @inheritParams joint_density
#' @noRd
product_density <- function(parts, blocks) {
  force(parts)
  force(blocks)
  function(flat) {
    total <- 0
    for (k in seq_along(parts)) total <- total + sum(parts[[k]](block_value(blocks[[k]], flat)))
    total
  }
}

#' Whether the user's prior is on the coefficients, sigma, `ncp`, `skew` and each of the law's
#' parameters
#' @inheritParams less_offset
#' @param prior List from `read_prior()`, or NULL.
#' @noRd
replaced_parts <- function(model, prior) {
  first <- if (is.null(model$design)) "location" else "beta"
  as.integer(c(first, "sigma", "ncp", "skew", law_labels(model$family)) %in% names(prior$blocks))
}

#' Parameters near `parts` to which the prior gives weight
#' @inheritParams flatten_parts
#' @inheritParams replaced_parts
#' @noRd
supported_start <- function(model, parts, prior) {
  if (is.null(prior)) {
    return(parts)
  }
  first <- flat <- unname(flatten_parts(model, parts))
  bounds <- family_bounds(model$family)
  # Separate priors are searched one at a time.
  groups <- split(prior$blocks, if (is.null(prior$parts)) 1L else seq_along(prior$parts))
  for (k in seq_along(groups)) {
    own <- if (is.null(prior$parts)) prior$density else product_density(prior$parts[k], groups[[k]])
    # One that fails at the maximum is more likely wrong than bounded.
    is_zero <- tolerant(function() if (own(flat) == -Inf) 0)() == 0
    attempts <- if (is_zero) 2e4L else 500L
    flat <- keeping_seed(search_support(tolerant(own), flat, groups[[k]], bounds, attempts))
    if (is.null(flat)) {
      call_vectorised(function(one) own(first), "prior", 1L, function(x) x < Inf, "log density")
      abort("argument", "`prior` is zero at every parameter tried. Give a start as `init`.")
    }
  }
  if (identical(flat, first)) {
    return(parts)
  }
  parts <- split_flat(model, flat)
  c(parts, list(lower = init_factor(parts$sigma)))
}

#' Flat parameters at which the density is positive, or NULL
#' @inheritParams tolerant
#' @inheritParams block_value
#' @inheritParams joint_density
#' @param bounds List from `family_bounds()`.
#' @param attempts Integer.
#' @noRd
search_support <- function(density, flat, blocks, bounds, attempts) {
  tried <- flat
  for (attempt in seq_len(attempts)) {
    if (density(tried) > -Inf) {
      return(tried)
    }
    if (attempt == 1L) set.seed(1L, "Mersenne-Twister", "Inversion", "Rejection")
    tried <- flat
    for (name in names(blocks)[stats::runif(length(blocks)) < max(0.4, 1 / length(blocks))]) {
      places <- blocks[[name]]
      value <- other_value(name, block_value(places, flat), min(4, attempt / 100))
      tried[c(places)] <- within_bounds(value, name, bounds, flat[c(places)])
    }
  }
}

#' A random value for a block, of the kinds that bounds tend to allow
#' @param name String: the block.
#' @param value Numeric vector or matrix: its value at the likelihood's maximum.
#' @param spread Number: how far to go, in logs.
#' @noRd
other_value <- function(name, value, spread) {
  factors <- function(count) exp(stats::rnorm(count, sd = spread))
  if (name == "sigma") {
    p <- nrow(value)
    sd <- switch(sample.int(3L, 1L), factors(1L), factors(p), factors(1L) / sqrt(diag(value)))
    shrunk <- value * (diag(p) + sample(c(1, 1, 0, -1 / p), 1L) * (1 - diag(p)))
    return(shrunk * tcrossprod(rep_len(sd, p)))
  }
  signs <- sample(c(-1, 1), length(value), replace = TRUE)
  sizes <- ifelse(value == 0, 1, abs(value))
  switch(sample.int(4L, 1L),
    value * factors(1L), signs[[1L]] * sizes * factors(1L), signs * sizes * factors(length(value)),
    rep(signs[[1L]] * factors(1L), length(value))
  )
}

#' @inheritParams other_value
#' @inheritParams search_support
#' @param otherwise Number: what stands for a law's parameter that is outside its family.
#' @noRd
within_bounds <- function(value, name, bounds, otherwise) {
  is_outside <- name %in% names(bounds$lower) &&
    (value <= bounds$lower[[name]] || value >= bounds$upper[[name]])
  if (is_outside) otherwise else value
}
