#' Plot a distribution, over data
#'
#' For one variable, this plots the density over a histogram of the data, if any are given. For two,
#' it plots contours of the density over the data's points. For more, it draws one panel for each
#' variable and one for each pair.
#'
#' Each contour encloses one of the probabilities in `levels`. The contours' levels are estimated
#' from draws under a fixed seed, and the state of R's generator is restored afterwards. Where
#' `sigma` is singular, a variable or pair may have no density, and those draws are shown in its
#' place.
#'
#' @param x An [mv_dist()] of up to 8 variables, with one location.
#' @param y,data Numeric matrix or data frame with a column for each variable, or `NULL`. If the
#'   columns and the variables both have names, they are matched by name, and other columns are
#'   ignored. The two names mean the same, so give only one.
#' @param levels Numeric vector of probabilities.
#' @param ... Further arguments of [plot.default()], for each panel. `col`, `lty` and `lwd` set the
#'   distribution's curves, `pch` and `cex` the data's points, and `main` one title for all panels.
#' @return `x`, invisibly.
#' @examples
#' returns <- 100 * diff(log(EuStockMarkets))
#' d <- as_mv_dist(mle_scalemix(returns, "t"))
#' plot(d["DAX"], returns)
#' plot(d[c("DAX", "SMI", "FTSE")], returns)
#' @export
plot.mv_dist <- function(x, y = NULL, ..., data = y, levels = c(0.5, 0.9, 0.99)) {
  most_variables <- 8L
  p <- length(check_dist(x, "x")$ncp)
  if (p > most_variables) {
    abort("argument", "`x` has %d variables; plot up to %d, as in `x[1:4]`.", p, most_variables)
  }
  if (dist_rows(x) > 1L) {
    abort("argument", "`x` has a location for each of %d rows, but a plot needs one.", dist_rows(x))
  }
  levels <- check_probabilities(levels, "levels")
  data <- plotted_data(data, if (missing(data)) "y" else "data", x)
  labels <- printable(dist_labels(x) %||% sprintf("Variable %d", seq_len(p)))
  draws <- with_seed(1L, rscalemix(20000L, x))
  ranges <- lapply(seq_len(p), function(k) plotted_range(draws[, k], data[, k]))
  panel <- function(pair, settings) {
    kept <- unique(pair)
    own <- list(dist = x[kept], draws = draws[, kept], data = data[, kept], ranges = ranges[kept])
    names <- list(xlab = labels[[pair[[1L]]]], ylab = c(labels[kept], "Density")[[2L]])
    draw <- if (length(kept) == 1L) draw_density else draw_contours
    draw(own, levels, c(settings, names))
  }
  if (p <= 2L) {
    panel(c(1L, p), list(...))
    return(invisible(x))
  }
  settings <- list(...)
  main <- settings[["main"]]
  settings[["main"]] <- NULL
  old <- graphics::par(
    mfrow = c(p, p), mar = c(2.8, 2.8, 0.8, 0.4), oma = c(0, 0, 2.5 * !is.null(main), 0),
    mgp = c(1.7, 0.5, 0), tcl = -0.3
  )
  on.exit(graphics::par(old))
  for (row in seq_len(p)) {
    for (column in seq_len(p)) {
      if (column > row) graphics::plot.new() else panel(c(column, row), settings)
    }
  }
  graphics::title(main, outer = TRUE)
  invisible(x)
}

#' A double matrix with a column for each variable, and NA for what is not finite; or NULL
#' @inheritParams check_count
#' @inheritParams dist_labels
#' @noRd
plotted_data <- function(value, name, dist) {
  if (is.null(value)) {
    return(NULL)
  }
  labels <- dist_labels(dist)
  if (!is.null(labels) && length(dim(value)) == 2L && !is.null(colnames(value))) {
    lacking <- setdiff(labels, colnames(value))
    if (length(lacking) > 0L) abort("argument", "`%s` lacks %s.", name, enumerate(lacking, "`"))
    if (is.data.frame(value)) value <- as.data.frame(value)
    value <- value[, labels, drop = FALSE]
  }
  value <- as_data(value, name)
  if (ncol(value) != length(dist$ncp)) {
    abort(
      "argument", "`%s` has %d column(s), but `x` has %d variable(s).", name, ncol(value),
      length(dist$ncp)
    )
  }
  replace(value, !is.finite(value), NA)
}

#' The range of most of a variable's draws and data. Far tails would leave the rest a dot.
#' @param draws Numeric vector.
#' @param data Numeric vector, or NULL.
#' @noRd
plotted_range <- function(draws, data) {
  at <- stats::quantile(draws[is.finite(draws)], c(0.001, 0.25, 0.75, 0.999), names = FALSE)
  fences <- at[2:3] + c(-7, 7) * diff(at[2:3])
  own <- if (any(!is.na(data))) stats::quantile(data, c(0.01, 0.99), names = FALSE, na.rm = TRUE)
  within <- pmin(pmax(c(at, data), fences[[1L]]), fences[[2L]])
  ends <- range(within, own, na.rm = TRUE)
  if (diff(ends) == 0) ends <- ends + c(-1, 1) * max(1, abs(ends))
  grDevices::extendrange(ends, f = 0.05)
}

#' The density at some rows, good enough to draw
#' @inheritParams dist_labels
#' @param rows Numeric matrix.
#' @noRd
plotted_density <- function(dist, rows) {
  method <- if (is_draw_only(dist$mixing)) "mc" else "auto"
  suppressWarnings(
    with_seed(1L, dscalemix(unname(rows), dist, method = method)), "scalemix_warning"
  )
}

#' Opens a panel. Of settings with one name, the first counts.
#' @param xlim,ylim Numeric vectors.
#' @param settings List of arguments of `plot.default()`.
#' @noRd
open_panel <- function(xlim, ylim, settings) {
  settings <- c(settings, list(type = "n"))
  do.call(plot, c(list(xlim, ylim), settings[!duplicated(names(settings))]))
}

#' Calls a function that draws, with those of the user's `settings` for which it has defaults
#' @param draw Function.
#' @param at Numeric matrix of two columns.
#' @param defaults Named list.
#' @inheritParams open_panel
#' @noRd
draw_with <- function(draw, at, defaults, settings) {
  given <- settings[intersect(names(settings), names(defaults))]
  do.call(draw, c(list(at), replace(defaults, names(given), given)))
}

curve_style <- list(col = "#0072B2", lty = 1L, lwd = 1.5)

#' @param own List of a margin's `dist`, `draws`, `data` and `ranges`.
#' @param levels Numeric vector.
#' @inheritParams open_panel
#' @noRd
draw_density <- function(own, levels, settings) {
  xlim <- settings[["xlim"]] %||% own$ranges[[1L]]
  at <- seq(min(xlim), max(xlim), length.out = 400L)
  has_density <- own$dist$sigma$rank == 1L
  density <- if (has_density) plotted_density(own$dist, cbind(at))
  values <- stats::na.omit(own$data %||% if (!has_density) own$draws)
  edges <- pretty(xlim, min(60, max(8, 2 * sqrt(length(values)))))
  bars <- tabulate(findInterval(values, edges), length(edges) - 1L) / diff(edges)
  bars <- bars / max(1L, length(values))
  heights <- c(bars, density[is.finite(density)])
  is_log <- any(grepl("y", settings[["log"]], fixed = TRUE))
  floor <- if (is_log) min(heights[heights > 0]) / 2 else 0
  open_panel(xlim, c(floor, max(heights)), settings)
  if (length(values) > 0L) {
    tops <- pmax(bars, floor)
    graphics::rect(edges[-length(edges)], floor, edges[-1L], tops, col = "grey80", border = "white")
  }
  if (has_density) draw_with(graphics::lines, cbind(at, density), curve_style, settings)
}

#' @inheritParams draw_density
#' @noRd
draw_contours <- function(own, levels, settings) {
  open_panel(own$ranges[[1L]], own$ranges[[2L]], settings)
  if (!is.null(own$data)) {
    in_grey <- function(...) graphics::points(..., col = "grey60")
    draw_with(in_grey, own$data, list(pch = 20L, cex = 0.6), settings)
  }
  if (own$dist$sigma$rank < 2L) {
    as_dots <- function(...) graphics::points(..., pch = 20L, cex = 0.4)
    return(draw_with(as_dots, own$draws[seq_len(1000L), ], curve_style["col"], settings))
  }
  heights <- stats::quantile(plotted_density(own$dist, own$draws), 1 - levels, names = FALSE)
  # The grid is even in the whitened variables, so that it resolves a strong correlation.
  root <- cov_root(own$dist$sigma)
  white <- t(forwardsolve(root, t(own$draws[seq_len(5000L), ]) - own$dist$location))
  # It is also finer near the centre, where a heavy tail has its inner contours.
  axes <- lapply(1:2, function(k) {
    at <- stats::quantile(white[, k], c(0, 0.25, 0.5, 0.75, 1), names = FALSE)
    unit <- at[[4L]] - at[[2L]]
    ends <- grDevices::extendrange(asinh((at[c(1L, 5L)] - at[[3L]]) / unit), f = 0.1)
    at[[3L]] + unit * sinh(seq(ends[[1L]], ends[[2L]], length.out = 120L))
  })
  unwhitened <- function(rows) t(root %*% t(rows) + own$dist$location)
  density <- plotted_density(own$dist, unwhitened(as.matrix(expand.grid(axes))))
  surface <- matrix(log(pmin(pmax(density, 1e-300), 1e300)), length(axes[[1L]]))
  for (line in grDevices::contourLines(axes[[1L]], axes[[2L]], surface, levels = log(heights))) {
    draw_with(graphics::lines, unwhitened(cbind(line$x, line$y)), curve_style, settings)
  }
}
