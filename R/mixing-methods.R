#' Print, plot and summarise a mixing law
#'
#' `quantile()` gives quantiles of \eqn{W}. `plot()` draws its density, and each atom as a stem as
#' high as its probability. It can shade the equal-probability strata from which
#' `dscalemix(method = "rrs")` takes one draw each. A law that spans orders of magnitude gets a
#' logarithmic axis, on which the density is that of \eqn{\log W}{log W}. Pass `log = ""` or
#' `log = "x"` to choose the axis yourself.
#'
#' @param x A mixing law: see [mixing_laws].
#' @param probs Numeric vector of probabilities.
#' @param names Logical: whether to name the quantiles by their percentages.
#' @param strata Whole number: how many strata to shade.
#' @param xlim Numeric vector of length 2: the range of \eqn{W} to show.
#' @param xlab,ylab,main Strings: labels.
#' @param ... For `plot()`, further arguments of [plot.default()]; otherwise unused.
#' @return `quantile()` returns a numeric vector; the others return `x` invisibly.
#' @examples
#' mix_t(1)
#' quantile(mix_t(1), 1:4 / 5)
#' plot(mix_t(1), strata = 5)
#' plot(mix_custom(function(u) pmax(1, qlnorm(u))))
#' @importFrom stats quantile
#' @export
quantile.mixing_law <- function(x, probs = seq(0, 1, 0.25), names = TRUE, ...) {
  check_law(x, "x", "quantile()")
  probs <- check_probabilities(probs, "probs")
  values <- if (is.null(x$quantile)) {
    law_quantiles(x, probs)
  } else {
    on_points(x$quantile, "quantile")(probs)
  }
  if (check_flag(names, "names")) names(values) <- percent_labels(probs)
  values
}

#' Whether a custom law has neither a quantile function nor a density
#' @inheritParams law_title
#' @noRd
is_draw_only <- function(law) {
  identical(law$given, "draw")
}

#' @param law A mixing law.
#' @noRd
law_title <- function(law) {
  if (law$family == "conditional") {
    base <- list(family = law$base, parameters = law$base_parameters, table = law$table)
    title <- if (law$base == "custom") "custom" else law_title(base)
    count <- law$tilt[["count"]]
    return(sprintf("%s given %.0f variable%s", title, count, if (count == 1) "" else "s"))
  }
  if (law$family == "custom") {
    return(sprintf("custom (from %s)", law$given))
  }
  if (law$family == "discrete") {
    return(sprintf("discrete (%d values)", length(law$table) %/% 2L))
  }
  settings <- sprintf("%s = %g", names(law$parameters), law$parameters)
  sprintf("mix_%s(%s)", law$family, toString(settings))
}

#' @rdname quantile.mixing_law
#' @export
print.mixing_law <- function(x, ...) {
  cat("Mixing law:", law_title(check_law(x, "x")), "\n")
  if (x$family == "discrete" && length(x$table) <= 20L) {
    atoms <- matrix(x$table, ncol = 2L)
    print(data.frame(W = atoms[, 1L], probability = atoms[, 2L]), digits = 4L, row.names = FALSE)
  } else if (!is_draw_only(x)) {
    cat("Quantiles of the scale W:\n")
    print(signif(quantile(x, c(0.01, 0.25, 0.5, 0.75, 0.99)), 4L))
  }
  invisible(x)
}
