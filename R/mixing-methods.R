#' Print, plot and summarise a mixing law
#'
#' `quantile()` gives quantiles of \eqn{W}. `plot()` draws its density (or a discrete law's
#' probabilities), and can shade the
#' equal-probability strata from which `dscalemix(method = "rrs")` takes one draw each.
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
#' @importFrom stats quantile
#' @export
quantile.mixing_law <- function(x, probs = seq(0, 1, 0.25), names = TRUE, ...) {
  check_tabulated(check_law(x, "x"), "`quantile()`")
  probs <- check_probabilities(probs, "probs")
  values <- if (is.null(x$quantile)) {
    native(rs_law_quantiles(x, probs))
  } else {
    on_points(x$quantile, "quantile")(probs)
  }
  if (check_flag(names, "names")) names(values) <- sprintf("%s%%", signif(100 * probs, 7L))
  values
}

#' @param law A mixing law.
#' @noRd
law_title <- function(law) {
  if (law$family == "custom") {
    return(sprintf("custom (from %s)", law$given))
  }
  settings <- sprintf("%s = %g", names(law$parameters), law$parameters)
  sprintf("mix_%s(%s)", law$family, toString(settings))
}

#' @rdname quantile.mixing_law
#' @export
print.mixing_law <- function(x, ...) {
  cat("Mixing law:", law_title(check_law(x, "x")), "\n")
  if (!identical(x$given, "draw")) {
    cat("Quantiles of the scale W:\n")
    print(signif(quantile(x, c(0.01, 0.25, 0.5, 0.75, 0.99)), 4L))
  }
  invisible(x)
}

#' @rdname quantile.mixing_law
#' @export
plot.mixing_law <- function(x, strata = 1, xlim = NULL, xlab = "w", ylab = "Density of W",
                            main = law_title(x), ...) {
  check_tabulated(check_law(x, "x"), "`plot()`")
  strata <- check_count(strata, "strata", 1, 1000)
  frame <- function(points, type, defaults) {
    settings <- c(list(type = type), list(...), list(xlab = xlab, main = main), defaults)
    do.call(plot, c(points, settings[!duplicated(names(settings))]))
  }
  atoms <- rle(quantile(x, (1:1000 - 0.5) / 1000, names = FALSE))
  if (sum(atoms$lengths == 1L) < 100L) {
    limits <- list(xlim = xlim, ylim = c(0, 1), ylab = "Probability")
    frame(list(pmin(atoms$values, 1e300), atoms$lengths / 1000), "h", limits)
    return(invisible(x))
  }
  marks <- pmin(quantile(x, c(0.001, 0.5, 1 - 0.5 / max(strata, 4), 0.999), names = FALSE), 1e300)
  # A heavy tail would otherwise squeeze the body into the margin.
  xlim <- xlim %||% c(
    max(0, marks[[1L]] - (marks[[2L]] - marks[[1L]]) / 2),
    min(marks[[4L]], max(4 * marks[[2L]], 1.1 * marks[[3L]]))
  )
  curve <- density_curve(x)
  frame(list(xlim, c(0, curve$top)), "n", list(xlim = xlim, ylab = ylab))
  edges <- c(min(curve$w), quantile(x, seq_len(strata - 1L) / strata, names = FALSE), max(curve$w))
  shades <- grDevices::hcl.colors(strata + 2L, "Blues 3")[-1L]
  for (k in seq_len(strata)) {
    w <- c(edges[[k]], curve$w[curve$w > edges[[k]] & curve$w < edges[[k + 1L]]], edges[[k + 1L]])
    height <- stats::approx(curve$w, curve$density, w, rule = 2L, ties = max)$y
    graphics::polygon(c(w[[1L]], w, max(w)), c(0, height, 0), col = shades[[k]], border = "white")
  }
  graphics::lines(curve$w, curve$density, lwd = 1.5)
  invisible(x)
}

#' The density of W as the slope of its distribution function, which every law has
#' @param law A mixing law.
#' @noRd
density_curve <- function(law) {
  probs <- stats::plogis(seq(-14, 10, length.out = 1501L))
  w <- quantile(law, probs, names = FALSE)
  density <- diff(probs) / diff(w)
  kept <- is.finite(density) & is.finite(w[-1L])
  # A pole at the edge of the support should not set the scale.
  body <- kept & probs[-1L] > 0.01
  list(w = (w[-1L] - diff(w) / 2)[kept], density = density[kept], top = max(density[body], 0))
}
