#' Margins, moments, quantiles and draws of a distribution
#'
#' The methods of an [mv_dist()]. `[` gives the joint distribution of some variables. `mean()` and
#' `vcov()` give the moments of [mv_moments()], and warn if they do not exist. `quantile()` gives
#' each variable's own quantiles, and `simulate()` the draws of [rscalemix()]. `print()` shows the
#' law, and the parameters and moments of the first variables.
#'
#' @param x,object An [mv_dist()].
#' @param i Vector of indices or names, or a logical vector: the variables to keep, in that order.
#'   Negative indices leave variables out.
#' @param probs Numeric vector of probabilities.
#' @param names Logical: whether to name the quantiles by their percentages.
#' @param nsim Whole number: how many draws.
#' @param seed `NULL`, or a number or a time for [set.seed()]. With a seed, the state of R's
#'   generator is restored afterwards.
#' @param digits Whole number: the significant digits to show.
#' @param ... Unused.
#' @return `[` returns an `mv_dist`, `mean()` a vector and `vcov()` a matrix. `quantile()` returns a
#'   matrix with a row for each probability and a column for each variable; for one variable, a
#'   vector. `simulate()` returns a matrix with a row for each draw.
#'
#'   With a location for each row, the results of `mean()` and `quantile()` have those rows as a
#'   first dimension, and `simulate()` returns a list of `nsim` matrices that have those rows.
#' @examples
#' d <- as_mv_dist(mle_scalemix(100 * diff(log(EuStockMarkets)), "t"))
#' d[c("DAX", "FTSE")]
#' mean(d)
#' cov2cor(vcov(d))
#' quantile(d, c(0.01, 0.99))
#' simulate(d, 3, seed = 1)
#' @name mv_dist_methods
NULL

#' @rdname mv_dist_methods
#' @export
`[.mv_dist` <- function(x, i, ...) {
  check_dist(x, "x")
  if (...length() > 0L) abort("argument", "A distribution takes one index: `i`, its variables.")
  if (missing(i)) {
    return(x)
  }
  kept <- margin_indices(i, dist_labels(x), length(x$ncp))
  location <- if (is.matrix(x$location)) x$location[, kept, drop = FALSE] else x$location[kept]
  mv_dist(x$mixing, location, factor_margin(x$sigma, kept), x$ncp[kept], x$skew[kept])
}

#' @param i Any object: the argument's value.
#' @inheritParams as_indices
#' @noRd
margin_indices <- function(i, labels, p) {
  if (is.character(i) && length(i) > 0L) {
    return(variable_places(i, labels, "i"))
  }
  is_valid <- if (is.logical(i)) {
    length(i) == p && !anyNA(i)
  } else {
    is.numeric(i) && (all(i %in% seq_len(p)) || all(-i %in% seq_len(p)))
  }
  kept <- if (is_valid) seq_len(p)[c(i)]
  if (length(kept) == 0L) {
    abort_value("i", sprintf("indices or names of some of the %d variable(s)", p), i)
  }
  kept
}

#' @rdname mv_dist_methods
#' @export
mean.mv_dist <- function(x, ...) {
  warn_of_dots(...)
  check_dist(x, "x")$location + rep(unname(dist_mean(centred_dist(x))), each = dist_rows(x))
}

#' @rdname mv_dist_methods
#' @export
vcov.mv_dist <- function(object, ...) {
  warn_of_dots(...)
  mv_moments(centred_dist(check_dist(object, "object")))$cov
}

#' @rdname mv_dist_methods
#' @export
quantile.mv_dist <- function(x, probs = seq(0, 1, 0.25), names = TRUE, ...) {
  warn_of_dots(...)
  check_law(check_dist(x, "x")$mixing, "x", "quantile()")
  probs <- check_probabilities(probs, "probs")
  percents <- if (check_flag(names, "names")) percent_labels(probs)
  parts <- list(sigma = x$sigma, ncp = x$ncp, skew = x$skew)
  shifts <- margin_quantiles(x$mixing, parts, probs)
  size <- c(dist_rows(x), dim(shifts))
  locations <- matrix(x$location, size[[1L]])[, rep(seq_len(size[[3L]]), each = size[[2L]])]
  values <- c(locations) + rep(c(shifts), each = size[[1L]])
  labels <- list(rownames(x$location), percents, dist_labels(x))
  is_kept <- c(size[[1L]] > 1L, TRUE, size[[3L]] > 1L)
  if (sum(is_kept) == 1L) {
    return(stats::setNames(values, percents))
  }
  array(values, size[is_kept], if (any(lengths(labels[is_kept]) > 0L)) labels[is_kept])
}

#' A column of quantiles for each variable, less its location
#' @param law A mixing law.
#' @param parts List with `sigma`, `ncp` and `skew`.
#' @param probs Numeric vector.
#' @noRd
margin_quantiles <- function(law, parts, probs) {
  of_one <- function(variance, ncp, skew) qscalemix(unname(probs), law, 0, variance, ncp, skew)
  found <- Map(of_one, sigma_variances(parts$sigma), parts$ncp, parts$skew)
  matrix(unlist(found, use.names = FALSE), length(probs), length(found))
}

#' @rdname mv_dist_methods
#' @export
simulate.mv_dist <- function(object, nsim = 1, seed = NULL, ...) {
  warn_of_dots(...)
  rows <- dist_rows(check_dist(object, "object"))
  nsim <- check_count(nsim, "nsim")
  if (rows == 1L) {
    return(with_seed(seed, rscalemix(nsim, object)))
  }
  check_memory(as.double(nsim) * length(object$location))
  with_seed(seed, lapply(seq_len(nsim), function(k) {
    with_names(rscalemix(rows, object), rownames(object$location), dist_labels(object))
  }))
}

#' @rdname mv_dist_methods
#' @export
print.mv_dist <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  most_shown <- 10L
  p <- length(check_dist(x, "x")$ncp)
  digits <- check_count(digits, "digits", 1, 22)
  cat(sprintf("Distribution of %d variable%s", p, if (p == 1L) "" else "s"))
  cat(if (x$sigma$rank < p) sprintf(", with a sigma of rank %d", x$sigma$rank), "\n", sep = "")
  cat(sprintf("Mixing law: %s\n", law_title(x$mixing)))
  if (dist_rows(x) > 1L) {
    cat(sprintf("Each of %d rows has its own location; this is the first.\n", dist_rows(x)))
  }
  shown <- x[seq_len(min(p, most_shown))]
  location <- matrix(shown$location, dist_rows(x))[1L, ]
  # What does not exist shows as Inf or NaN.
  moments <- if (!is_draw_only(x$mixing)) suppressWarnings(mv_moments(centred_dist(shown)))
  table <- cbind(
    location = location, scale = sqrt(diag(as.matrix(shown$sigma))),
    ncp = if (any(x$ncp != 0)) shown$ncp, skew = if (any(x$skew != 0)) shown$skew,
    mean = if (!is.null(moments)) location + moments$mean,
    sd = if (!is.null(moments)) sqrt(diag(moments$cov))
  )
  labels <- dist_labels(shown) %||% seq_along(location)
  cat("\n")
  print(`rownames<-`(table, printable(labels)), digits = digits)
  if (p > most_shown) cat(sprintf("and %d more variables\n", p - most_shown))
  if (p %in% 2:most_shown) print_correlations(moments$cov, as.matrix(x$sigma), labels, digits)
  invisible(x)
}

#' @param cov,sigma Numeric matrices; `cov` may be NULL.
#' @param labels Vector.
#' @param digits Integer.
#' @noRd
print_correlations <- function(cov, sigma, labels, digits) {
  has_cov <- !is.null(cov) && all(is.finite(cov))
  chosen <- if (has_cov) cov else sigma
  cat(if (has_cov) "\nCorrelations:\n" else "\nCorrelations of sigma:\n")
  sd <- sqrt(diag(chosen))
  labels <- printable(labels)
  print(with_names(round(chosen / sd / rep(sd, each = length(sd)), digits - 1L), labels, labels))
}
