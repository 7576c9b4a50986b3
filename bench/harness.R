# Timing and reporting. A figure is a ratio of medians from one run.

#' Median seconds for one call
#' @param call Function of no arguments.
#' @param seconds Number: about how long to spend.
median_time <- function(call, seconds = 0.4) {
  # OpenBLAS's threads spin for a while after a call, on cores that the next contender needs.
  invisible(gc())
  Sys.sleep(0.15)
  clock <- function(times) {
    start <- Sys.time()
    for (i in seq_len(times)) call()
    as.numeric(Sys.time() - start, units = "secs") / times
  }
  first <- clock(1)
  once <- if (first > seconds) first else clock(1)
  batch <- ceiling(0.001 / max(once, 1e-6))
  stats::median(replicate(min(101, max(3, seconds %/% (once * batch))), clock(batch)))
}

#' @param title String.
section <- function(title) {
  cat(
    "\n##", title,
    "\n\n| Case | Time | Against | Time | Ratio | Target |\n|---|--:|---|--:|--:|---|\n"
  )
}

#' @param seconds Number.
show_time <- function(seconds) {
  unit <- findInterval(seconds, c(1e-3, 1)) + 1
  paste(signif(seconds * c(1e6, 1e3, 1)[unit], 3), c("us", "ms", "s")[unit])
}

#' Prints one row: how many times faster `ours` is than the fastest of `peers`
#' @param label String.
#' @param ours Function of no arguments.
#' @param peers Named list of such functions.
#' @param target Number: the ratio aimed for, or NA.
race <- function(label, ours, peers, target = NA) {
  # Rounds take turns, so that a change in the machine's load falls on all contenders.
  rounds <- replicate(3, vapply(c(ours, peers), median_time, 0, seconds = 0.15))
  times <- apply(rounds, 1, stats::median)
  fastest <- which.min(times[-1])
  report(label, times[[1]], names(peers)[fastest], times[[fastest + 1]], target)
}

#' @param label,peer Strings.
#' @param ours,theirs Numbers: seconds.
#' @inheritParams race
report <- function(label, ours, peer, theirs, target = NA) {
  ratio <- theirs / ours
  aim <- if (!is.na(target)) sprintf("%.3gx%s", target, if (ratio < target) ", missed" else "")
  cat(sprintf(
    "| %s | %s | %s | %s | %sx | %s |\n", label, show_time(ours), peer, show_time(theirs),
    format(signif(ratio, 3)), toString(aim)
  ))
}

#' A dense covariance, a mean and rows drawn from them
#' @param n,p Whole numbers.
problem <- function(n, p) {
  set.seed(1)
  sigma <- crossprod(matrix(stats::rnorm(2 * p * p), 2 * p)) / (2 * p)
  mean <- stats::rnorm(p)
  label <- sprintf("%s x %d", sub("e\\+0", "e", format(n, scientific = n > 1)), p)
  list(n = n, p = p, mean = mean, sigma = sigma, x = rmvnorm(n, mean, sigma), label = label)
}

#' The random Riemann sum for the t in vectorised R: each row's log density
#' @param x Numeric matrix.
#' @param location,sigma,df The t's parameters.
#' @param nodes Whole number.
plain_riemann_sum <- function(x, location, sigma, df, nodes) {
  n <- nrow(x)
  upper <- chol(sigma)
  distance <- colSums(backsolve(upper, t(x) - location, transpose = TRUE)^2)
  u <- (rep(seq_len(nodes), each = n) - stats::runif(n * nodes)) / nodes
  precision <- matrix(stats::qchisq(u, df) / df, n)
  terms <- (ncol(x) * log(precision) - distance * precision) / 2
  top <- terms[cbind(seq_len(n), max.col(terms, "first"))]
  top + log(rowMeans(exp(terms - top))) - sum(log(diag(upper))) - ncol(x) / 2 * log(2 * pi)
}
