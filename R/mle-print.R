#' Print and summarise a maximum likelihood fit
#'
#' `print()` shows the estimates, and `summary()` their standard errors too. Those of coefficients,
#' `ncp` and `skew`, and their tests, have the corrections for small samples that
#' [confint.scalemix_mle()] describes. With more than eight variables, `print()` shows only the
#' first few. With more than 50, `summary()` leaves out the standard errors of `sigma`.
#'
#' @param object,x A result of [mle_scalemix()], or its summary.
#' @param digits Whole number: significant digits.
#' @param ... Unused; an argument here gives a warning.
#' @return `summary()` returns a list, whose `coefficients` has a row for each parameter: its
#'   estimate, standard error and, unless the parameter is a variance, a cut point or part of the
#'   mixing law, a Wald test that it is zero. The last two columns are named `z value` and
#'   `Pr(>|z|)`, though the test refers to a t distribution.
#' @examples
#' summary(mle_scalemix(cbind(mpg, qsec) ~ wt, data = mtcars))
#' @export
summary.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  estimate <- coef(object, complete = FALSE)
  places <- part_places(object$model)
  wanted <- setdiff(seq_along(estimate), if (has_large_sigma(object)) places$sigma)
  # Printing says which are missing.
  errors <- suppressWarnings(standard_errors(object, wanted), "scalemix_warning_standard_errors")
  error <- replace(NA * estimate, wanted, errors$error)
  z <- replace(estimate / error, c(places$sigma, places[["sd"]], places$law, places$cut), NA)
  df <- replace(rep(Inf, length(z)), wanted, errors$df)
  table <- cbind(estimate, error, z, 2 * stats::pt(-abs(z), df))
  colnames(table) <- c("Estimate", "Std. Error", "z value", "Pr(>|z|)")
  structure(list(fit = object, coefficients = table), class = "summary.scalemix_mle")
}

#' @inheritParams print_verdict
#' @noRd
has_large_sigma <- function(fit) {
  ncol(fit$model$x) > 50L
}

#' @rdname summary.scalemix_mle
#' @export
print.summary.scalemix_mle <- function(x, digits = 4, ...) {
  warn_of_dots(...)
  model <- check_mle(x$fit)$model
  places <- part_places(model)
  paragraph("Maximum likelihood fit of %s", model_title(model))
  cat("\n")
  tested <- x$coefficients[unlist(places[c("beta", "ncp", "skew")]), , drop = FALSE]
  rownames(tested) <- shortened(rownames(tested), 36L)
  if (!has_latent(model)) colnames(tested)[3:4] <- c("t value", "Pr(>|t|)")
  if (nrow(tested) > 0L) stats::printCoefmat(tested, digits, signif.stars = FALSE)
  for (own in Filter(length, places[c("cut", "law")])) {
    cat("\n")
    print(x$coefficients[own, 1:2, drop = FALSE], digits = digits)
  }
  print_scale(model, x$fit$parameters, digits)
  if (has_many_parameters(x$fit)) {
    paragraph(coefficients_alone)
  } else if (has_factors(model)) {
    paragraph("`confint()` and `vcov()` give the uncertainty of the loadings and `sd` in `coef()`.")
  } else if (has_large_sigma(x$fit)) {
    paragraph("Its standard errors are left out. `confint()` gives single ones, and `vcov()` all.")
  } else {
    print_block("Its standard errors", split_flat(model, x$coefficients[, 2L])$sigma, model, digits)
  }
  print_verdict(x$fit)
  invisible(x)
}

#' @rdname summary.scalemix_mle
#' @export
print.scalemix_mle <- function(x, digits = 4, ...) {
  warn_of_dots(...)
  paragraph("Maximum likelihood fit of %s", model_title(check_mle(x)$model))
  print_parts(x$model, x$parameters, digits)
  print_verdict(x)
  invisible(x)
}

#' @inheritParams abort
#' @noRd
paragraph <- function(format, ...) {
  writeLines(strwrap(printable(sprintf(format, ...)), min(80L, getOption("width"))))
}

#' @param labels Character vector.
#' @param width Integer.
#' @noRd
shortened <- function(labels, width) {
  labels <- printable(labels)
  ends <- substring(labels, nchar(labels) - width %/% 2L + 2L)
  ifelse(nchar(labels) > width, paste0(substr(labels, 1L, width %/% 2L), "~", ends), labels)
}

#' @inheritParams less_offset
#' @noRd
model_title <- function(model) {
  drifts <- c("ncp", "skew")[c(model$ncp, model$skew)]
  extras <- c(sprintf("%d factor(s)", model[["factors"]]), drifts)
  extras <- paste(extras, collapse = " and ")
  counts <- c(missing = sum(is.na(model$x)), censored = 0)
  if (!is.null(model$censored)) {
    counts[["censored"]] <- sum(Re(model$censored) < Im(model$censored), na.rm = TRUE)
  }
  counts <- sprintf("%d entries %s", counts, names(counts))[counts > 0]
  paste0(
    "family ", family_title(model$family), if (nzchar(extras)) paste(" with", extras),
    if (!is.null(model$fixed)) sprintf(" (%s fixed)", enumerate(names(model$fixed$values), "")),
    sprintf(" to %s rows of %d variable(s)", format(count_rows(model)), ncol(model$x)),
    if (!is.null(model$weights)) ", counted by their weights",
    if (length(counts) > 0L) paste(", with", paste(counts, collapse = " and ")),
    if (!is.null(model$terms)) paste0(": ", deparse1(stats::formula(model$terms)))
  )
}

#' Prints a matrix that has a column for each variable; of many, only the first
#' @param title String.
#' @param values Numeric matrix. Without row names it has a row for each variable too.
#' @inheritParams less_offset
#' @param digits Whole number.
#' @noRd
print_block <- function(title, values, model, digits) {
  most <- 8L
  labels <- shortened(variable_labels(model), 24L)
  dimnames(values) <- list(shortened(rownames(values) %||% labels, 30L), labels)
  columns <- if (ncol(values) > most) 5L else ncol(values)
  is_square <- identical(rownames(values), labels)
  rows <- if (is_square) columns else min(nrow(values), 3L * most)
  cut <- if (columns < ncol(values) || rows < nrow(values)) {
    sprintf(" (the first %d x %d of %d x %d)", rows, columns, nrow(values), ncol(values))
  }
  cat("\n", title, cut, ":\n", sep = "")
  print(values[seq_len(rows), seq_len(columns), drop = FALSE], digits = digits)
}

#' @inheritParams flatten_parts
#' @inheritParams print_block
#' @noRd
print_parts <- function(model, parts, digits) {
  if (length(parts$law) > 0L) {
    values <- vapply(parts$law, format, "", digits = digits)
    paragraph("%s", toString(paste(law_labels(model$family), "=", values)))
  }
  centre <- rbind(
    with_names(parts$beta, if (is.null(model$design)) "location" else colnames(model$design), NULL),
    ncp = if (model$ncp) parts$ncp, skew = if (model$skew) parts$skew
  )
  if (nrow(centre) > 0L) print_block("Coefficients", centre, model, digits)
  for (k in utils::head(unique(cut_responses(model)), 8L)) {
    cuts <- stats::setNames(parts$cut, printable(level_pairs(model)))[cut_responses(model) == k]
    if (length(cuts) == 1L && !model$has_first_cut) next
    cat("\nCuts of ", shortened(variable_labels(model)[[k]], 60L), ":\n", sep = "")
    print(cuts, digits = digits)
  }
  print_scale(model, parts, digits)
}

#' @inheritParams print_parts
#' @noRd
print_scale <- function(model, parts, digits) {
  if (has_factors(model)) {
    print_factors(model, parts, digits)
  } else {
    print_block("sigma", parts$sigma, model, digits)
  }
}

#' @param fit A `scalemix_mle`.
#' @noRd
print_verdict <- function(fit) {
  cat("\n")
  print_aliased(fit$model)
  paragraph(
    "Log likelihood %.3f with %d parameters; AIC %.2f.",
    fit$loglik, attr(logLik(fit), "df"), stats::AIC(fit)
  )
  if (!fit$converged) {
    paragraph("NOT A SOUND FIT. %s", fit$message)
  }
  at_zero <- heywood_labels(fit$model, fit$parameters)
  if (length(at_zero) > 0L) {
    paragraph("%s ran to the limit of 0 (a Heywood case).", enumerate(at_zero, "`"))
  }
  if (fit$converged && length(fit$limits) > length(at_zero)) {
    light <- ": the tails are no heavier than the normal's, whose fit this is"
    limits <- enumerate(setdiff(fit$limits, at_zero), "`")
    paragraph("%s ran to a limit%s.", limits, if (is_at_normal(fit)) light else "")
  }
}
