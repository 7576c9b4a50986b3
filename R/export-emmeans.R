# Methods for emmeans.

#' @rawNamespace S3method(emmeans::recover_data, scalemix_mle, recover_data_fit)
#' @rawNamespace S3method(emmeans::recover_data, scalemix_fit, recover_data_fit)
#' @rawNamespace S3method(emmeans::emm_basis, scalemix_mle, emm_basis_fit)
#' @rawNamespace S3method(emmeans::emm_basis, scalemix_fit, emm_basis_fit)
NULL

#' `qdrg()` has no methods, and would take each coefficient whose name it does not know as 0.
#' @param caller Function: the one that asks for `coef()`.
#' @noRd
refuse_qdrg <- function(caller) {
  # Later versions of emmeans call from a default method.
  own <- function(name) identical(caller, get0(name, asNamespace("emmeans"), inherits = FALSE))
  if (isNamespaceLoaded("emmeans") && (own("qdrg") || own("qdrg.default"))) {
    abort("argument", "`qdrg()` cannot read this `object`. Give it to `emmeans()` or `ref_grid()`.")
  }
}

#' The covariates in the fit's rows, as they were before the formula changed them
#' @param object A fit.
#' @param data Data frame of the user's, or NULL.
#' @param params Character vector: constants that the user names.
#' @param ... Further arguments of `emmeans::recover_data()`.
#' @noRd
recover_data_fit <- function(object, data = NULL, params = NULL, ...) {
  model <- model_of(object, "emmeans()")
  terms <- stats::delete.response(model_terms(model))
  own <- lapply(stats::setNames(nm = all.vars(terms)), own_variable, model = model)
  is_column <- vapply(own, is_per_row, NA, model = model)
  # emmeans looks for these in the terms' own environment, if the response is from make.tran().
  link <- c("linkfun", "linkinv", "mu.eta", "valideta", "name")
  link <- if ("linkfun" %in% all.names(model$terms[[2L]])) variable_values(link, environment(terms))
  constants <- c(link, Filter(length, own[!is_column]))
  environment(terms) <- list2env(constants, parent = environment(terms))
  is_own <- is.null(data)
  if (is_own) {
    data <- structure(own[is_column], class = "data.frame", row.names = seq_len(given_rows(model)))
    data <- droplevels(data[row_positions(model), , drop = FALSE])
  }
  call <- call("mle_scalemix", transformation_formula(model))
  found <- emmeans::recover_data(
    call, terms, NULL, data = data, params = c(params, "pi", names(own)[!is_column]),
    frame = model$frame, ...
  )
  if (is_own && any(is_column) && !is.null(model$weights)) {
    found[["(weights)"]] <- model$weights[match(row.names(found), row.names(data))]
  }
  found
}

#' The formula from which emmeans reads a transformation
#'
#' emmeans takes every function on the left side as one, and applies it to all responses. So that
#' side keeps only a transformation that they share. It has the values of its constants, which
#' emmeans would look for in the workspace.
#' @inheritParams less_offset
#' @noRd
transformation_formula <- function(model) {
  formula <- stats::formula(model_terms(model))
  own <- lapply(stats::setNames(nm = all.vars(formula[[2L]])), own_variable, model = model)
  is_constant <- function(value) is.numeric(value) && !is_per_row(model, value)
  columns <- response_codes(with_values(formula[[2L]], Filter(is_constant, own)))
  shapes <- lapply(columns, with_values, lapply(own, function(value) quote(y)))
  is_shared <- length(unique(shapes)) == 1L && is.null(model$levels)
  formula[[2L]] <- if (is_shared) columns[[1L]] else quote(y)
  formula
}

#' The code of each column or limit of a response, as a list
#' @param code A call or a name: the left side of a formula.
#' @noRd
response_codes <- function(code) {
  code <- bare_cbind(code)
  name <- if (is.call(code)) sub(".*::", "", deparse1(code[[1L]])) else ""
  parts <- switch(name,
    cbind = , data.frame = , mv_censored = as.list(code)[-1L],
    Surv = list(match.call(function(time, ...) NULL, code)$time)
  )
  if (is.null(parts)) list(code) else unlist(lapply(unname(parts), response_codes), FALSE)
}

#' @inheritParams recover_data_fit
#' @param trms,xlev,grid Terms, list and data frame, as emmeans gives them.
#' @param mode String: `"mean"` or `"location"`.
#' @inheritParams coeftest_fit
#' @noRd
emm_basis_fit <- function(object, trms, xlev, grid, mode = c("mean", "location"), vcov. = NULL,
                          ...) {
  model <- model_of(object)
  p <- ncol(model$x)
  mode <- check_choice(mode, "mode", c("mean", "location"))
  given <- evaluated_covariance(object, vcov., ...)
  predictor <- marginal_predictor(object, if (model$ncp || model$skew) mode else "location", given)
  frame <- whole_frame(trms, grid, "at", model$xlevels)
  design <- cbind(covariates(trms, frame, model$contrasts, "at", allows_na = TRUE), 1)
  are <- c(model$aliased$are %||% logical(ncol(model$design)), FALSE)
  estimate <- `[<-`(matrix(NA_real_, length(are), p), !are, , predictor$estimate)
  unknown <- matrix(NA_real_)
  if (any(are)) {
    unknown <- diag(length(are))[, are, drop = FALSE]
    unknown[!are, ] <- rbind(-model$aliased$relation, 0)
    unknown <- diag(p) %x% qr.Q(qr(unknown))
  }
  # emmeans takes sigma() as a normal's standard deviation, in its own prediction intervals.
  is_normal <- p == 1L && family_kind(model$family) == "normal" && !is_posterior(object)
  scale <- if (is_normal) sigma(object) * sqrt(max(1, response_counts(object)$rows / predictor$df))
  with_scale <- function(grid, ...) {
    if (identical(grid@misc$sigma, sigma(object))) grid@misc$sigma <- scale
    grid
  }
  list(
    X = diag(p) %x% design, bhat = c(estimate), nbasis = unknown, V = predictor$covariance,
    dffun = function(k, dfargs) {
      is_used <- colSums(matrix(k != 0, ncol = length(dfargs$df))) > 0
      min(dfargs$df[is_used], max(dfargs$df))
    },
    dfargs = list(df = predictor$df), post.beta = predictor$draws,
    misc = c(latent_scale(model), list(
      ylevs = if (p > 1L) list(rep.meas = variable_labels(model)), postGridHook = with_scale
    ))
  )
}

#' What emmeans needs to know of an ordinal response's scale; NULL if there is none
#' @inheritParams less_offset
#' @noRd
latent_scale <- function(model) {
  is_binary <- identical(lengths(model$levels), 2L) && !model$has_first_cut
  if (is_binary && family_kind(model$family) == "normal") {
    list(tran = "probit", inv.lbl = "prob")
  } else if (!is.null(model$levels)) {
    list(initMesg = "An ordinal response is on its latent scale")
  }
}

#' `linear_predictor()`, with any covariance of the user's
#' @inheritParams linear_predictor
#' @inheritParams chosen_covariance
#' @noRd
marginal_predictor <- function(fit, type, given) {
  predictor <- withCallingHandlers(
    linear_predictor(fit, type, TRUE, given, is_joint = TRUE),
    scalemix_warning_moments = function(cause) {
      abort("argument", "The tails are too heavy for means. Give `mode = \"location\"`.")
    }
  )
  if (!is.null(given)) predictor$draws <- NULL
  predictor
}
