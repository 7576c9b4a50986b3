#' Likelihood ratio tests between nested fits
#'
#' Orders fits of the same data by their number of parameters, and tests each against the one before
#' it. Fits that are not nested are an error: compare those by [AIC()]. When a [mix_family()] is
#' compared with a fixed law, the law is assumed to be a member of that family.
#'
#' The normal lies on the boundary of the other families, as the t and the variance gamma do in
#' `"gh"`. If the larger model has k more parameters, the statistic then follows an equal mixture of
#' chi-squared distributions with k - 1 and k degrees of freedom, and the p-value comes from that
#' mixture.
#'
#' The p-value is NA if some parameters of the larger model are not identified under the smaller
#' one, since the statistic is then not chi-squared. That is so when the normal is tested against a
#' model with `ncp`, `skew` or several tail parameters, and when two numbers of `factors` are
#' compared.
#'
#' @param object,... Two or more results of [mle_scalemix()].
#' @return A data frame of class `anova`.
#' @examples
#' x <- 100 * diff(log(EuStockMarkets))
#' anova(mle_scalemix(x, "normal"), mle_scalemix(x, "t"), mle_scalemix(x, "t", skew = TRUE))
#' @importFrom stats anova
#' @export
anova.scalemix_mle <- function(object, ...) {
  fits <- list(object, ...)
  # Scripts written for lm() and glm() name the test, of which there is only one here.
  fits[names(fits) %in% "test"] <- NULL
  if (length(fits) < 2L || !all(vapply(fits, inherits, NA, "scalemix_mle"))) {
    abort("argument", "`object` and `...` must be two or more results of `mle_scalemix()`.")
  }
  fits <- unname(fits)
  sizes <- vapply(fits, function(fit) attr(logLik(fit), "df"), 0)
  fits <- fits[order(sizes)]
  sizes <- sort(sizes)
  if (!all(vapply(fits, `[[`, NA, "converged"))) {
    warn("convergence", "A fit is no maximum, so its test may mean little.")
  }
  loglik <- vapply(fits, `[[`, 0, "loglik")
  statistic <- 2 * diff(loglik)
  test <- function(k) ratio_test(fits[[k]], fits[[k + 1L]], statistic[[k]], diff(sizes)[[k]])
  table <- data.frame(
    npar = sizes, logLik = loglik, AIC = 2 * (sizes - loglik), Df = c(NA, diff(sizes)),
    Chisq = c(NA, statistic), "Pr(>Chisq)" = c(NA, vapply(seq_along(statistic), test, 0)),
    check.names = FALSE
  )
  titles <- sub(" to [^:]*", "", printable(lapply(fits, function(fit) model_title(fit$model))))
  titles <- strwrap(sprintf("Model %d: %s", seq_along(fits), titles), 80L, exdent = 2L)
  heading <- c("Likelihood ratio tests\n", titles)
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

#' The p-value
#' @param small,large Fits.
#' @param statistic,df Numbers.
#' @noRd
ratio_test <- function(small, large, statistic, df) {
  inner <- small$model
  outer <- large$model
  is_same <- function(name) identical(unname(inner[[name]]), unname(outer[[name]]))
  if (!all(vapply(c("x", "weights", "censored", "levels"), is_same, NA))) {
    abort("argument", "The fits in `...` must be of the same rows and weights as `object`.")
  }
  place <- family_place(inner$family, outer$family)
  has_drifts <- inner$ncp <= outer$ncp && inner$skew <= outer$skew
  factors <- c(inner[["factors"]] %||% Inf, outer[["factors"]] %||% Inf)
  is_within <- all(
    place != "outside", has_drifts, !is.unsorted(factors), spans(outer, inner),
    holds_all(inner, outer)
  )
  if (df == 0 || !is_within) {
    abort("argument", "The fits in `object` and `...` are not nested. Compare them by `AIC()`.")
  }
  if (statistic < -1e-3) {
    warn("convergence", "A larger model has the lower likelihood. Refit it with `init`.")
  }
  tail <- function(df) stats::pchisq(statistic, df, lower.tail = FALSE)
  # Under the smaller model, these leave some of the larger one's parameters with no meaning.
  is_idle <- place == "normal" && any(outer$ncp, outer$skew, length(law_labels(outer$family)) > 1L)
  if (is_idle || all(is.finite(factors), diff(factors) > 0)) {
    NA_real_
  } else if (place == "inside") {
    tail(df)
  } else if (statistic < 1e-5) {
    1
  } else {
    (tail(df - 1) + tail(df)) / 2
  }
}

#' Whether every location that `inner` allows is one of `outer`'s
#' @param outer,inner Models.
#' @noRd
spans <- function(outer, inner) {
  design <- function(model) model$design %||% matrix(1, nrow(model$x))
  shift <- array((inner$offset %||% 0) - (outer$offset %||% 0), dim(outer$x))
  wanted <- cbind(design(inner), shift)
  all(colSums(qr.resid(qr(design(outer)), wanted)^2) <= 1e-14 * colSums(wanted^2))
}

#' The smallest named family that holds a fixed law; otherwise the family itself
#' @inheritParams family_bounds
#' @noRd
family_kind <- function(family) {
  if (!inherits(family, "mixing_law")) {
    return(if (is.character(family)) family else "users")
  }
  narrowest_family(family$family, as.double(family$parameters))
}

#' Where one family lies in another: `"inside"`, on an `"edge"`, at the `"normal"`, or `"outside"`
#' @param inner,outer Results of `check_family()`.
#' @noRd
family_place <- function(inner, outer) {
  kinds <- c(family_kind(inner), family_kind(outer))
  is_fixed <- lengths(list(law_labels(inner), law_labels(outer))) == 0L
  is_same <- is_same_family(inner, outer) || kinds[[1L]] == kinds[[2L]] &&
    (kinds[[1L]] %in% c("normal", "laplace") || is_fixed[[1L]] && !is_fixed[[2L]])
  if (is_same || is_fixed[[2L]]) {
    return(if (is_same) "inside" else "outside")
  }
  if (kinds[[1L]] == "normal") {
    return("normal")
  }
  kind_place(kinds[[1L]], kinds[[2L]])
}

#' The same for two families of different kinds
#' @param inner,outer Strings from `family_kind()`.
#' @noRd
kind_place <- function(inner, outer) {
  facts <- if (inner %in% family_names()) family_facts(inner)
  is_inside <- outer %in% c("users", facts$inside)
  if (is_inside) "inside" else if (outer %in% facts$edge) "edge" else "outside"
}
