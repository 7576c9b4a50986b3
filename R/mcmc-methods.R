#' @inheritParams raise_chain_failure
#' @noRd
new_pm_mcmc <- function(run, settings, labels) {
  counts <- vapply(run$pieces, function(pieces) sum(vapply(pieces, NROW, 0L)), 0L) - settings$warmup
  # After an interrupt, the chains that have any draws are cut to one length.
  used <- if (any(counts > 0L)) which(counts > 0L) else seq_along(counts)
  stacked <- stack_pieces(run$pieces[used], settings$warmup, max(0L, min(counts[used])), labels)
  from_chains <- function(name) vapply(run$states[used], `[[`, 0, name)
  kept <- function(state) state[names(state) %in% c("memory", "stream", "seed")]
  structure(
    list(
      format = 1L, draws = stacked$draws, acceptance = colMeans(stacked$acceptance),
      noise = from_chains("noise"), step_noise = from_chains("step_noise"),
      warmup = settings$warmup, thin = settings$thin, aux = settings$aux, rho = settings$rho,
      divergences = unlist(lapply(run$states[used], `[[`, "divergences")),
      resume = if (!run$interrupted) list(format = 1L, chains = lapply(run$states, kept))
    ),
    class = "pm_mcmc"
  )
}

#' The draws after warm-up, and their acceptance rates, filled in place to spare memory
#' @param chains List with each chain's list of matrices, whose last column is the acceptance rate.
#' @param warmup,iter Integers: the rows to skip, and to take.
#' @inheritParams label_draws
#' @noRd
stack_pieces <- function(chains, warmup, iter, labels) {
  size <- length(labels)
  draws <- label_draws(array(0, c(iter, length(chains), size)), labels)
  acceptance <- matrix(0, iter, length(chains))
  for (k in seq_along(chains)) {
    before <- -warmup
    for (piece in Filter(length, chains[[k]])) {
      places <- before + seq_len(nrow(piece))
      before <- before + nrow(piece)
      rows <- which(places >= 1L & places <= iter)
      draws[places[rows], k, ] <- piece[rows, seq_len(size)]
      acceptance[places[rows], k] <- piece[rows, size + 1L]
    }
  }
  list(draws = draws, acceptance = acceptance)
}

#' @param draws Numeric array: iteration by chain by parameter.
#' @param labels Character vector.
#' @noRd
label_draws <- function(draws, labels) {
  dimnames(draws) <- list(iteration = NULL, chain = NULL, variable = labels)
  draws
}

#' Standard deviations from several chains as one
#' @param sd Numeric vector.
#' @noRd
pooled <- function(sd) {
  sqrt(mean(sd^2))
}

#' Results of a sampler
#'
#' Methods for the results of [pm_mcmc()] and [fit_scalemix()]. `posterior::as_draws()` and
#' `coda::as.mcmc.list()` take them too, and `coda::as.mcmc()` joins the chains end to end.
#' R-hat and the effective sample sizes are those of
#' Vehtari and others (2021), as in the 'posterior' package, which is not needed for them. `print()`
#' shows up to 16 parameters, and the worst diagnostics of all.
#'
#' @param object,x A result of [pm_mcmc()] or [fit_scalemix()].
#' @param probs Numeric vector: the probabilities of the quantiles.
#' @param parameters Vector of names or indices: the parameters to plot, four to a page.
#' @param digits Whole number: significant digits.
#' @param ... Unused.
#' @return `summary()` returns a data frame with a row for each parameter: its mean, standard
#'   deviation, quantiles, `rhat`, `ess_bulk` and `ess_tail`. Its attributes `"acceptance"` and
#'   `"noise"` hold each chain's acceptance rate and the standard deviation of its log likelihood
#'   estimate. `as.matrix()` and `as.data.frame()` give a row for each draw and a column for each
#'   parameter. `as.array()` gives an array of iterations by chains by parameters.
#' @references Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Buerkner, P.-C. (2021).
#'   Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
#'   MCMC. *Bayesian Analysis* 16, 667-718.
#' @examples
#' result <- pm_mcmc(function(theta) -sum(theta^2) / 2, c(a = 0, b = 0), iter = 500, warmup = 300)
#' summary(result)
#' plot(result)
#' dim(as.array(result))
#' @export
summary.pm_mcmc <- function(object, probs = c(0.025, 0.5, 0.975), ...) {
  warn_of_dots(...)
  draws <- as.array(object)
  probs <- check_probabilities(probs, "probs")
  describe_one <- function(k) {
    values <- c(draws[, , k])
    c(mean(values), stats::sd(values), stats::quantile(values, probs, names = FALSE))
  }
  table <- vapply(seq_len(dim(draws)[[3L]]), describe_one, numeric(length(probs) + 2L))
  diagnostics <- diagnose_draws(draws)
  table <- t(rbind(table, replace(diagnostics, is.nan(diagnostics), NA)))
  columns <- c(
    "mean", "sd", sprintf("q%s", signif(100 * probs, 7L)), "rhat", "ess_bulk", "ess_tail"
  )
  structure(
    as.data.frame(with_names(table, dimnames(draws)[[3L]], columns)),
    acceptance = object$acceptance, noise = object$noise,
    step_noise = if (object$aux > 0L) object$step_noise,
    class = c("summary.pm_mcmc", "data.frame")
  )
}

#' @rdname summary.pm_mcmc
#' @export
print.summary.pm_mcmc <- function(x, digits = 3, ...) {
  table <- as.data.frame(x)
  for (name in intersect(c("ess_bulk", "ess_tail"), names(table))) {
    table[[name]] <- round(table[[name]])
  }
  if ("rhat" %in% names(table)) table$rhat <- sprintf("%.3f", table$rhat)
  print(table, digits = digits)
  if (!is.null(attr(x, "acceptance"))) {
    between <- attr(x, "step_noise")
    cat("\n")
    paragraph(
      "Acceptance rate %.2f. Estimator noise (sd of the log likelihood) %.2g%s.",
      mean(attr(x, "acceptance")), pooled(attr(x, "noise")),
      if (is.null(between)) "" else sprintf("; between steps %.2g", pooled(between))
    )
  }
  invisible(x)
}

#' @rdname summary.pm_mcmc
#' @export
print.pm_mcmc <- function(x, digits = 3, ...) {
  print_run(x, seq_len(dim(as.array(x))[[3L]]), digits)
  invisible(x)
}

#' @param result A `pm_mcmc` object.
#' @param priority Integer vector: the parameters, with those first that are most worth showing.
#' @inheritParams summary.pm_mcmc
#' @noRd
print_run <- function(result, priority, digits) {
  size <- dim(as.array(result))
  paragraph(
    "Pseudo-marginal MCMC: %d chain(s) of %d draws, after %d of warm-up%s", size[[2L]], size[[1L]],
    result$warmup, if (result$thin > 1L) sprintf("; %d steps a draw", result$thin) else ""
  )
  cat("\n")
  shown <- sort(utils::head(priority, if (size[[3L]] > 16L) 12L else 16L))
  part <- replace(result, "draws", list(result$draws[, , shown, drop = FALSE]))
  table <- summary(part, c(0.025, 0.975))
  for (k in 1:4) table[[k]] <- vapply(table[[k]], format, "", digits = digits)
  room <- getOption("width") - 20L - sum(
    vapply(table[1:4], function(own) max(5L, nchar(own)) + 1L, 0L)
  )
  rownames(table) <- make.unique(shortened(rownames(table), max(20L, room)))
  table$ess_tail <- NULL
  print(table, digits = digits)
  worst <- worst_diagnostics(result)
  paragraph("Largest R-hat %.3f; fewest effective draws %.0f.", worst$rhat, worst$size)
  if (length(shown) < size[[3L]]) paragraph("summary() has all %d parameters.", size[[3L]])
  faults <- run_faults(result, worst)
  if (length(faults) > 0L) paragraph("NOT A SOUND RUN. %s", paste(faults, collapse = " "))
}

#' @rdname summary.pm_mcmc
#' @export
plot.pm_mcmc <- function(x, parameters = NULL, ...) {
  warn_of_dots(...)
  draws <- as.array(x)
  labels <- dimnames(draws)[[3L]]
  chosen <- if (is.numeric(parameters)) labels[parameters] else parameters %||% labels
  if (length(chosen) == 0L || !all(chosen %in% labels)) {
    abort_value("parameters", paste("names or indices among", enumerate(labels)), parameters)
  }
  if (nrow(draws) < 2L) {
    abort("argument", "`x` has too few draws to plot.")
  }
  old <- graphics::par(mfrow = c(min(4L, length(chosen)), 2L), mar = c(2.5, 3, 2, 1))
  asked <- grDevices::devAskNewPage(length(chosen) > 4L && grDevices::dev.interactive())
  on.exit(c(graphics::par(old), grDevices::devAskNewPage(asked)))
  colours <- grDevices::hcl.colors(ncol(draws), "Dark 3", alpha = 0.8)
  lines <- function(x, y, main) {
    graphics::matplot(x, y, type = "l", lty = 1L, col = colours, xlab = "", ylab = "", main = main)
  }
  for (label in chosen) {
    chains <- matrix(draws[, , label], nrow(draws))
    lines(seq_len(nrow(chains)), chains, label)
    curves <- apply(chains, 2L, stats::density, simplify = FALSE)
    lines(sapply(curves, `[[`, "x"), sapply(curves, `[[`, "y"), "Density")
  }
  invisible(x)
}

#' @rdname summary.pm_mcmc
#' @export
as.array.pm_mcmc <- function(x, ...) {
  is_current <- is.list(x) && identical(x$format, 1L)
  if (!is_current || !is.double(x$draws) || length(dim(x$draws)) != 3L) {
    abort("object", "`x` is damaged, or was made by a newer scalemix.")
  }
  x$draws
}

#' @rdname summary.pm_mcmc
#' @export
as.matrix.pm_mcmc <- function(x, ...) {
  draws <- as.array(x)
  matrix(draws, ncol = dim(draws)[[3L]], dimnames = list(NULL, dimnames(draws)[[3L]]))
}

#' @rdname summary.pm_mcmc
#' @export
as.data.frame.pm_mcmc <- function(x, ...) {
  as.data.frame(as.matrix(x))
}

#' @exportS3Method posterior::as_draws
as_draws.pm_mcmc <- function(x, ...) { # nolint: object_name_linter. The generic is posterior's.
  posterior::as_draws_array(as.array(x))
}

#' @exportS3Method coda::as.mcmc
as.mcmc.pm_mcmc <- function(x, ...) { # nolint: object_name_linter. The generic is coda's.
  warn_of_dots(...)
  coda::mcmc(as.matrix(x), start = (x$warmup + 1) * x$thin, thin = x$thin)
}

#' @exportS3Method coda::as.mcmc.list
as.mcmc.list.pm_mcmc <- function(x, ...) { # nolint: object_name_linter. The generic is coda's.
  draws <- as.array(x)
  coda::mcmc.list(lapply(seq_len(ncol(draws)), function(k) {
    chain <- array(draws[, k, ], dim(draws)[-2L], list(NULL, dimnames(draws)[[3L]]))
    coda::mcmc(chain, start = (x$warmup + 1) * x$thin, thin = x$thin)
  }))
}
