# A model's parameters come in three forms: flat, as `coef()` gives them; as parts, a list of
# `beta` (a row for each term), `sigma`, `law`, `ncp`, `skew` and any `cut`; and as the arguments
# of `rscalemix()`. A factor model has the flat parts `loadings` and `sd`, and its `sigma` is the
# `cov_factor` that they make.

#' @inheritParams less_offset
#' @noRd
variable_labels <- function(model) {
  make.unique(as.character(colnames(model$x) %||% seq_len(ncol(model$x))))
}

#' The names of the flat parameters in each part
#' @inheritParams less_offset
#' @noRd
part_labels <- function(model) {
  variables <- variable_labels(model)
  p <- length(variables)
  terms <- colnames(model$design)
  beta <- if (is.null(model$design)) {
    sprintf("location[%s]", variables)
  } else {
    sprintf("beta[%s,%s]", terms, rep(variables, each = length(terms)))
  }
  scale <- if (has_factors(model)) {
    list(
      loadings = sprintf("loadings[%s,%s]", variables, rep(factor_labels(model), each = p)),
      sd = sprintf("sd[%s]", variables)
    )
  } else {
    rows <- variables[sequence(p:1, seq_len(p))]
    list(sigma = sprintf("sigma[%s,%s]", rows, rep(variables, p:1)))
  }
  c(list(beta = beta), scale, list(
    law = law_labels(model$family),
    ncp = if (model$ncp) sprintf("ncp[%s]", variables),
    skew = if (model$skew) sprintf("skew[%s]", variables),
    cut = cut_labels(model)
  ))
}

#' @inheritParams less_offset
#' @noRd
flat_labels <- function(model) {
  unlist(part_labels(model), use.names = FALSE)
}

#' The positions of each part among the flat parameters
#' @inheritParams less_offset
#' @noRd
part_places <- function(model) {
  p <- ncol(model$x)
  sizes <- c(
    beta = p * (ncol(model$design) %||% 1L),
    if (has_factors(model)) c(loadings = p * model$factors, sd = p) else c(sigma = p * (p + 1) / 2),
    law = length(law_labels(model$family)), ncp = p * model$ncp, skew = p * model$skew,
    cut = length(cut_responses(model))
  )
  Map(function(size, end) end - size + seq_len(size), sizes, cumsum(sizes))
}

#' The positions of sigma's diagonal. A factor model's come after its flat parameters.
#' @inheritParams less_offset
#' @noRd
variance_places <- function(model) {
  places <- part_places(model)
  p <- ncol(model$x)
  if (has_factors(model)) sum(lengths(places)) + seq_len(p) else places$sigma[sequence(p:1) == 1L]
}

#' @inheritParams less_offset
#' @param parts List.
#' @noRd
flatten_parts <- function(model, parts) {
  scale <- if (is.matrix(parts$sigma)) parts$sigma[lower.tri(parts$sigma, diag = TRUE)]
  values <- c(
    parts$beta, scale, parts[["loadings"]], parts[["sd"]], parts$law,
    if (model$ncp) parts$ncp, if (model$skew) parts$skew, parts$cut
  )
  stats::setNames(values, flat_labels(model))
}

#' @inheritParams less_offset
#' @param values Numeric vector.
#' @param places List from `part_places()`.
#' @noRd
split_flat <- function(model, values, places = part_places(model)) {
  p <- ncol(model$x)
  parts <- lapply(places, function(own) unname(values[own]))
  scale <- if (has_factors(model)) {
    list(loadings = matrix(parts$loadings, p), sd = parts$sd)
  } else {
    sigma <- matrix(0, p, p)
    sigma[lower.tri(sigma, diag = TRUE)] <- parts$sigma
    list(sigma = replace(sigma, upper.tri(sigma), t(sigma)[upper.tri(sigma)]))
  }
  drift <- function(value) if (length(value) == 0L) numeric(p) else value
  c(
    list(beta = matrix(parts$beta, ncol = p)), scale,
    list(law = parts$law, ncp = drift(parts$ncp), skew = drift(parts$skew)),
    if (length(parts$cut) > 0L) parts["cut"]
  )
}

#' The location, with a row for each observation if the model has a formula
#' @inheritParams flatten_parts
#' @noRd
model_location <- function(model, parts) {
  if (is.null(model$design)) {
    return(stats::setNames(c(parts$beta), colnames(model$x)))
  }
  location <- model$design %*% parts$beta + (model$offset %||% 0)
  with_names(location, rownames(model$design), colnames(model$x))
}

#' @inheritParams flatten_parts
#' @noRd
as_arguments <- function(model, parts) {
  labels <- colnames(model$x)
  list(
    mixing = family_law(model$family, parts$law), location = model_location(model, parts),
    sigma = if (has_factors(model)) parts$sigma else with_names(parts$sigma, labels, labels),
    ncp = stats::setNames(parts$ncp, labels), skew = stats::setNames(parts$skew, labels)
  )
}

#' The parts that a user's `init` gives, with NA for the values that it does not
#' @inheritParams less_offset
#' @param init Any object: the argument's value.
#' @noRd
read_init <- function(model, init) {
  if (is.null(init)) {
    return(list())
  }
  labels <- flat_labels(model)
  is_fit <- inherits(init, c("scalemix_mle", "scalemix_fit"))
  given <- if (is_fit) fit_as_init(model, init) else flat_init(whole_model(model), init)
  unknown <- setdiff(names(given), flat_labels(whole_model(model)))
  if (length(unknown) > 0L && (!is_fit || length(unknown) == length(given))) {
    abort("argument", "`init` has %s, which this model has not.", enumerate(unknown, "`"))
  }
  parts <- split_flat(model, unname(given[labels]))
  if (!is_fit) check_init_parts(model$family, parts)
  parts$cut <- init_cuts(model, parts$cut, is_fit)
  is_whole <- is.matrix(parts$sigma) && !anyNA(parts$sigma)
  c(parts, list(lower = if (is_whole) init_factor(parts$sigma)))
}

#' The same cuts; NULL if they are another fit's, and do not suit this model
#' @inheritParams has_ordered_cuts
#' @param is_fit Logical.
#' @noRd
init_cuts <- function(model, cut, is_fit) {
  if (all(is.na(cut)) || !anyNA(cut) && has_ordered_cuts(model, cut)) {
    return(cut)
  }
  if (!is_fit) abort("argument", "`init` must have all cuts, in increasing order, or none.")
}

#' @param sigma Numeric matrix.
#' @noRd
init_factor <- function(sigma) {
  factor <- factor_matrix(sigma, "init")
  if (factor$rank < nrow(sigma)) {
    abort("argument", "`init` must have a positive definite `sigma`.")
  }
  unname(factor$lower)
}

#' @inheritParams family_law
#' @inheritParams flatten_parts
#' @noRd
check_init_parts <- function(family, parts) {
  # A named family has its limits as members, and a fit may have ended at one.
  if (is.character(family)) parts$law[parts$law %in% c(0, Inf)] <- NA
  check_inside(parts$law, family_bounds(family), "init")
  if (any(is.infinite(unlist(parts)))) {
    abort("argument", "`init` must be finite.")
  }
  if (any(parts[["sd"]] < 0, na.rm = TRUE)) abort("argument", "`init` has a negative `sd`.")
  if (anyNA(parts$sigma) && !all(is.na(parts$sigma))) {
    abort("argument", "`init` must have all of `sigma`, or none of it.")
  }
}

#' An earlier fit's parameters, without those of another family
#' @inheritParams read_init
#' @noRd
fit_as_init <- function(model, init) {
  values <- stats::coef(init)
  is_same <- is_same_family(init$model$family %||% init$family, model$family)
  if (is_same) {
    return(values)
  }
  c(values[!names(values) %in% law_labels(model$family)], member_values(init, model$family))
}

#' The parameters that a fit's fixed law has in a named family that holds it
#' @inheritParams family_bounds
#' @param fit A fit.
#' @noRd
member_values <- function(fit, family) {
  law <- fit$model$family
  if (inherits(law, "mixing_law") && identical(law$family, family)) law$parameters
}

#' A named vector, or a list of parts and the law's parameters, as flat parameters
#' @inheritParams read_init
#' @noRd
flat_init <- function(model, init) {
  if (!(is.list(init) || is.numeric(init)) || is.null(names(init)) || is.object(init)) {
    abort_value("init", "an earlier fit, or a named vector or list of parameters", init)
  }
  if (!is.list(init)) {
    return(stats::setNames(as.double(init), names(init)))
  }
  labels <- part_labels(model)
  unlist(lapply(names(init), function(name) flat_init_part(model, labels, name, init[[name]])))
}

#' @inheritParams less_offset
#' @param labels List from `part_labels()`.
#' @param name,value An element of `init`.
#' @noRd
flat_init_part <- function(model, labels, name, value) {
  if (name == "mixing") {
    own <- check_law(value, "init$mixing")$parameters
    return(if (identical(value$family, model$family)) own)
  }
  if (name == "sigma" && has_factors(model)) {
    return(factor_init(model, labels, value))
  }
  if (inherits(value, "cov_factor")) value <- as.matrix(value)
  value <- as_numbers(value, paste0("init$", name))
  absent <- c("ncp", "skew")[!c(model$ncp, model$skew)]
  if (isTRUE(all(name %in% absent, value == 0))) {
    return(NULL)
  }
  own <- labels[[switch(name, location = "beta", law = "", name)]] %||% name
  value <- init_entries(model, name, value)
  if (length(value) != length(own)) {
    abort("argument", "`init$%s` has the wrong size for this model.", name)
  }
  stats::setNames(as.double(value), own)
}

#' The entries of an element of `init`, in the order of the flat parameters
#' @inheritParams flat_init_part
#' @noRd
init_entries <- function(model, name, value) {
  if (name == "sigma") {
    sigma <- factor_matrix(value, "init$sigma")$sigma
    return(sigma[lower.tri(sigma, diag = TRUE)])
  }
  if (name == "location" && !is.null(model$design) && identical(dim(value), dim(model$x))) {
    return(qr.coef(qr(model$design), value - (model$offset %||% 0)))
  }
  if (name %in% c("ncp", "skew") && length(value) == 1L) rep(value, ncol(model$x)) else value
}
