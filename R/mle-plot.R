#' Quantile-quantile plot of a fit's Mahalanobis distances
#'
#' Plots each row's Mahalanobis distance from its location against the corresponding quantile under
#' the fitted model. Points above the line are farther out than the model's tails allow. The
#' quantiles are simulated, with the data's own pattern of missing entries, from a fixed seed; the
#' state of R's generator is restored afterwards. A censored or ordinal entry gets a draw within its
#' limits.
#'
#' @param x A result of [mle_scalemix()].
#' @param labelled Whole number: how many of the farthest rows to label.
#' @param xlab,ylab Strings.
#' @param ... Further arguments of [plot.default()], such as `log = "xy"` for very heavy tails.
#' @return Invisibly, a data frame of each `row`, its `distance` and what is `expected`, in order.
#' @examples
#' plot(mle_scalemix(stackloss, "normal"))
#' @export
plot.scalemix_mle <- function(x, labelled = 3, xlab = "Quantile under the model",
                              ylab = "Mahalanobis distance", ...) {
  model <- check_mle(x)$model
  labelled <- check_count(labelled, "labelled")
  raw <- with_seed(1L, completed_rows(model, x$parameters)) - row_locations(model, x$parameters)
  distance <- sqrt(row_distances(raw, x$parameters$sigma))
  weights <- model$weights %||% rep(1, nrow(raw))
  shown <- order(replace(distance, weights == 0, NA), na.last = NA)
  probs <- (cumsum(weights[shown]) - weights[shown] / 2) / sum(weights[shown])
  simulated <- simulated_distances(x, is.na(raw)[shown, , drop = FALSE])
  points <- data.frame(
    row = (rownames(raw) %||% seq_len(nrow(raw)))[shown], distance = unname(distance[shown]),
    expected = stats::quantile(simulated, probs, names = FALSE)
  )
  graphics::plot(points$expected, points$distance, xlab = xlab, ylab = ylab, ...)
  graphics::abline(0, 1, lty = 2L)
  far <- utils::tail(points, labelled)
  if (nrow(far) > 0L) label_points(far$expected, far$distance, printable(far$row))
  invisible(points)
}

#' Labels points on their left. Each label that would touch another moves down, with a line to it.
#' @param x,y Numeric vectors, in the order of `y`.
#' @param labels Character vector.
#' @noRd
label_points <- function(x, y, labels) {
  cex <- 0.8
  right <- graphics::grconvertX(x, to = "inches") - graphics::strwidth("m", "inches", cex)
  level <- graphics::grconvertY(y, to = "inches")
  moved <- apart_levels(
    right - graphics::strwidth(labels, "inches", cex), right, level,
    1.4 * graphics::strheight("M", "inches", cex)
  )
  at <- list(x = graphics::grconvertX(right, "inches"), y = graphics::grconvertY(moved, "inches"))
  graphics::text(at$x, at$y, labels, adj = c(1, 0.5), cex = cex, xpd = NA)
  is_moved <- moved != level
  graphics::segments(at$x[is_moved], at$y[is_moved], x[is_moved], y[is_moved], col = "grey60")
}

#' The heights at which boxes do not overlap. The highest stays, and others move down.
#' @param left,right,level Numeric vectors: the boxes' sides and middles, from the lowest up.
#' @param height Number.
#' @noRd
apart_levels <- function(left, right, level, height) {
  for (k in rev(seq_along(level))[-1L]) {
    beside <- which(seq_along(level) > k & left < right[[k]] & right > left[[k]])
    for (other in sort(level[beside], decreasing = TRUE)) {
      if (abs(level[[k]] - other) < height) level[[k]] <- other - height
    }
  }
  level
}

#' @inheritParams print_verdict
#' @param absent Logical matrix: the entries that are missing.
#' @noRd
simulated_distances <- function(fit, absent) {
  # Twenty data sets steady the outermost quantile, as far as memory allows.
  copies <- max(1, min(max(20, 1e5 / nrow(absent)), 1e7 / length(absent)))
  absent <- absent[rep(seq_len(nrow(absent)), ceiling(copies)), , drop = FALSE]
  parts <- fit$parameters
  rows <- with_seed(1L, rscalemix(
    nrow(absent), family_law(fit$model$family, parts$law), numeric(ncol(absent)), parts$sigma,
    parts$ncp, parts$skew
  ))
  sqrt(row_distances(replace(rows, absent, NA), parts$sigma))
}
