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
    Filter(length, places[c("ncp", "skew", "cut")])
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

#' Whether the user's prior is on the coefficients, sigma, `ncp`, `skew`, the cuts and each of
#' the law's parameters
#' @inheritParams less_offset
#' @param prior List from `read_prior()`, or NULL.
#' @noRd
replaced_parts <- function(model, prior) {
  first <- if (is.null(model$design)) "location" else "beta"
  labels <- c(first, "sigma", "ncp", "skew", "cut", law_labels(model$family))
  as.integer(labels %in% names(prior$blocks))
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
    own <- on_identified(model, own)
    # One that fails at the maximum is more likely wrong than bounded.
    is_zero <- tolerant(function() if (own(flat) == -Inf) 0)() == 0
    attempts <- if (is_zero) 2e4L else 500L
    blocks <- Map(describe_block, groups[[k]], names(groups[[k]]), list(bounds))
    flat <- keeping_seed(search_support(tolerant(own), flat, blocks, attempts))
    if (is.null(flat)) {
      call_vectorised(function(one) own(first), "prior", 1L, function(x) x < Inf, "log density")
      abort("argument", "`prior` is zero at every parameter tried. Give a start as `init`.")
    }
    flat <- identified_flat(model, flat)
  }
  flat <- with_fixed_values(model, flat, prior)
  if (identical(flat, first)) {
    return(parts)
  }
  parts <- split_flat(model, flat)
  c(parts, list(lower = init_factor(parts$sigma)))
}

#' A prior that is asked only of parameters that an ordinal model can have
#' @inheritParams less_offset
#' @param density Function of the flat parameters.
#' @noRd
on_identified <- function(model, density) {
  force(density)
  if (is.null(model$levels)) {
    return(density)
  }
  function(flat) {
    flat <- identified_flat(model, flat)
    if (has_ordered_cuts(model, flat[part_places(model)$cut])) density(flat) else -Inf
  }
}

#' Flat parameters with the fixed ones put back, which a search for the prior's support may move
#' @inheritParams replaced_parts
#' @inheritParams block_value
#' @noRd
with_fixed_values <- function(model, flat, prior) {
  flat[model$fixed$places] <- model$fixed$values
  if (!is.null(model$fixed) && tolerant(prior$density)(flat) == -Inf) {
    abort("argument", "`prior` is zero at the values in `fixed`, wherever else it was tried.")
  }
  flat
}

#' One of the `blocks` of `search_support()`
#' @inheritParams block_value
#' @param name String: the block.
#' @param bounds List from `family_bounds()`.
#' @noRd
describe_block <- function(places, name, bounds) {
  is_law <- name %in% names(bounds$lower)
  list(
    places = as.integer(places), is_sigma = name == "sigma",
    bounds = if (is_law) c(bounds$lower[[name]], bounds$upper[[name]]) else c(-Inf, Inf)
  )
}
