section("Many small rectangles")

accuracy <- character()
note_errors <- function(label, ours, theirs, truth) {
  sizes <- function(values) {
    sprintf("%.1e | %.1e", sqrt(mean((values - truth)^2)), sqrt(mean((values / truth - 1)^2)))
  }
  accuracy <<- c(accuracy, sprintf("| %s | %s | %s |\n", label, sizes(ours), sizes(theirs)))
}

# The log probability of one bivariate rectangle, by adaptive quadrature across its first variable.
log_bivariate <- function(lower, upper, rho) {
  height <- function(x) {
    a <- (lower[2] - rho * x) / sqrt(1 - rho^2)
    b <- (upper[2] - rho * x) / sqrt(1 - rho^2)
    near <- stats::pnorm(pmin(b, -a), log.p = TRUE)
    stats::dnorm(x, log = TRUE) + near + log(-expm1(stats::pnorm(pmin(a, -b), log.p = TRUE) - near))
  }
  ends <- c(max(lower[1], -40), min(upper[1], 40))
  peak <- stats::optimize(height, ends, maximum = TRUE, tol = 1e-9)
  breaks <- c(ends, peak$maximum + c(-1, 1) %o% 3^(-8:2), c(lower[2], upper[2]) / rho)
  breaks <- sort(unique(breaks[breaks >= ends[1] & breaks <= ends[2]]))
  part <- function(from, to) {
    relative <- function(x) exp(height(x) - peak$objective)
    stats::integrate(
      relative, from, to, rel.tol = 1e-12, abs.tol = 1e-18, stop.on.error = FALSE
    )$value
  }
  peak$objective + log(sum(mapply(part, utils::head(breaks, -1), breaks[-1])))
}

# pbivnorm has orthants alone, so a two-sided row takes it four calls.
bivariate <- function(label, upper, rho, lower = NULL, mean = NULL, sd = NULL, log = FALSE) {
  matrices <- rbind(1, rho, rho, 1) * if (is.null(sd)) 1 else c(sd %o% sd)
  dim(matrices) <- c(2, 2, if (length(rho) > 1) length(rho))
  arguments <- list(lower = lower, upper = upper, mean = mean, log.p = log)
  arguments[[if (is.null(sd)) "corr" else "sigma"]] <- matrices
  arguments <- Filter(Negate(is.null), arguments)
  standard <- function(limits) {
    if (!is.null(mean)) limits <- limits - mean
    if (is.null(sd)) limits else limits / rep(sd, each = nrow(limits))
  }
  ours <- function() do.call(pmvnorm, arguments)
  theirs <- function() {
    below <- function(first, second) pbivnorm::pbivnorm(first[, 1], second[, 2], rho)
    b <- standard(upper)
    value <- below(b, b)
    if (!is.null(lower)) {
      a <- standard(lower)
      value <- value - below(a, b) - below(b, a) + below(a, a)
    }
    if (log) log(pmax(value, 0)) else value
  }
  race(label, ours, list(pbivnorm = theirs), 2)
  a <- standard(if (is.null(lower)) upper - Inf else lower)
  b <- standard(upper)
  rho <- rep_len(rho, nrow(b))
  truth <- exp(vapply(1:100, function(i) log_bivariate(a[i, ], b[i, ], rho[i]), 0))
  kept <- which(truth > 1e-300)
  plain <- function(call) (if (log) exp(call()) else call())[kept]
  note_errors(label, plain(ours), plain(theirs), truth[kept])
}

set.seed(1)
n <- 1e5
x <- matrix(stats::rnorm(2 * n), n)
each <- stats::runif(n, -0.999, 0.999)
for (rho in c(0.1, -0.999)) bivariate(sprintf("1e5 orthants, rho = %g", rho), x, rho)
bivariate("1e5 orthants, a `sigma` and mean for each, log", x, each, NULL, x[n:1, ], 2:3, TRUE)
bivariate("1e5 orthants near 1e-20, rho = 0.2", x - 7, 0.2)
bivariate("1e5 cells, rho = 0.5", x, 0.5, x - 1)
bivariate("1e5 cells of width 1e-4, rho = 0.2", x, 0.2, x - 1e-4)

low <- x[, 1, drop = FALSE]
high <- low + 1
race(
  "1e5 intervals", function() pmvnorm(low, high, sigma = 1),
  list(pnorm = function() stats::pnorm(high) - stats::pnorm(low))
)

# Rows of a probit model: the cells in which draws fell. One factor makes the reference exact.
# A `blur` too small to show in the errors hides it from pmvnorm(), which looks from p = 6 on.
probit <- function(p, cuts, loadings = stats::runif(p, 0.4, 0.9), n = 1000,
                   blur = if (p > 5) 3e-9 else 0) {
  corr <- tcrossprod(loadings) + diag(1 - loadings^2)
  corr <- corr + blur * sin(1e3 * (row(corr) + col(corr))^2 + row(corr) * col(corr)) * (1 - diag(p))
  mean <- matrix(stats::rnorm(n * p, sd = 0.5), n)
  cell <- findInterval(mean + rmvnorm(n, sigma = corr), cuts) + 1
  lower <- matrix(c(-Inf, cuts)[cell], n)
  upper <- matrix(c(cuts, Inf)[cell], n)
  at <- function(factor) {
    below <- function(limit) stats::pnorm(t(limit - mean), loadings * factor, sqrt(1 - loadings^2))
    0.05 * stats::dnorm(factor) * exp(colSums(log(below(upper) - below(lower))))
  }
  truth <- Reduce(`+`, lapply(seq(-8, 8, by = 0.05), at))
  list(lower = lower, upper = upper, mean = mean, corr = corr, truth = truth)
}

against_sadmvn <- function(label, rows, target = NA) {
  ours <- function() pmvnorm(rows$lower, rows$upper, rows$mean, rows$corr)
  one <- function(i) {
    corr <- if (is.matrix(rows$corr)) rows$corr else rows$corr[, , i]
    mnormt::sadmvn(rows$lower[i, ], rows$upper[i, ], rows$mean[i, ], corr)
  }
  seconds <- system.time(theirs <- vapply(seq_along(rows$truth), one, 0))[["elapsed"]]
  report(label, median_time(ours), "sadmvn", seconds, target)
  note_errors(label, ours(), theirs, rows$truth)
}

for (p in c(3, 6, 10)) against_sadmvn(sprintf("1000 ordinal rows, p = %d", p), probit(p, -1:1), 2)
against_sadmvn("200 binary rows, p = 8", probit(8, 0, n = 200))
against_sadmvn("1000 ordinal rows, p = 10, one factor", probit(10, c(-1, 0, 1), blur = 0))

# Narrow cells are the peer's best case: their probabilities meet its `abseps` at once.
for (p in c(5, 10)) {
  rows <- probit(p, c(-1.5, -0.5, 0.5, 1.5), stats::runif(p, 0.3, 0.7))
  against_sadmvn(sprintf("1000 rows of five levels, p = %d", p), rows, 2)
}
cat(
  "\n| Root mean square error | Here | Here, relative | Peer | Peer, relative |\n",
  "|---|--:|--:|--:|--:|\n", accuracy,
  sep = ""
)

rows <- probit(10, c(-1, 0, 1), n = 200)
misses <- vapply(1:50, function(seed) {
  logs <- pmvnorm(
    rows$lower, rows$upper, rows$mean, rows$corr, maxpts = 192, log.p = TRUE, seed = seed
  )
  errors <- logs - log(rows$truth)
  c(sum(errors)^2, sum(errors^2), mean(abs(errors) <= attr(logs, "error")))
}, numeric(3))
cat(sprintf(
  paste(
    "\nAt `maxpts = 192`, the log likelihood of 200 rows at p = 10 is off by %.2g (root mean",
    "square); independent errors would give %.2g. The stated error covers %.1f%% of rows.\n"
  ),
  sqrt(mean(misses[1, ])), sqrt(mean(misses[2, ])), 100 * mean(misses[3, ])
))
