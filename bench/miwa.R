source("tests/testthat/helper-miwa.R")

exchangeable <- function(p, r) diag(1 - r, p) + r

#' A family's matrix, limits and true probability
#' @param family String.
#' @param p Whole number.
#' @param sides 1 or 2.
miwa_case <- function(family, p, sides) {
  set.seed(p)
  times <- seq_len(p) / p
  upper <- stats::runif(p, 1.5, 2.5)
  if (family == "group-sequential") upper <- 2.05 / sqrt(times)
  if (family == "3 stages of arms") upper <- rep(2.2 / sqrt(1:3 / 3), p / 3)
  lower <- if (sides == 2) -upper else rep(-Inf, p)
  loadings <- matrix(stats::runif(3 * p, -0.55, 0.55), p)
  uneven <- cumsum(10^stats::runif(p, -1.5, 0))
  corr <- switch(family,
    "group-sequential" = sequential(times),
    "uneven looks" = sequential(uneven),
    "typed to 3 digits" = round(sequential(times), 3),
    "equicorrelated" = exchangeable(p, 0.5),
    "negative equicorrelated" = exchangeable(p, -0.9 / (p - 1)),
    "successive differences" = neighbours(p, -0.5),
    "3 stages of arms" = exchangeable(p / 3, 0.5) %x% sequential(1:3),
    "dense, 3 factors" = from_factors(loadings),
    "dense, Wishart" = stats::cov2cor(problem(1, p)$sigma)
  )
  truth <- switch(family,
    "group-sequential" = by_stages(lower, upper, links_of(times)),
    "uneven looks" = by_stages(lower, upper, links_of(uneven), nodes = 600),
    "equicorrelated" = by_factors(lower, upper, rep(sqrt(0.5), p), 0.05),
    "3 stages of arms" = by_stages(lower, upper, links_of(1:3), p / 3, 0.5, nodes = 90),
    "dense, 3 factors" = by_factors(lower, upper, loadings),
    NA
  )
  list(lower = lower, upper = upper, corr = corr, truth = truth)
}

#' A call's value and its time; a slow call is made only once
#' @param call Function of no arguments.
value_and_time <- function(call) {
  once <- system.time(value <- call())[["elapsed"]]
  list(value = value, time = if (once > 0.3) once else median_time(call, 0.15))
}

#' Prints one row
#' @inheritParams miwa_case
#' @param with_peer Logical: whether mvtnorm finishes in about ten seconds.
miwa_row <- function(family, p, sides, with_peer) {
  case <- miwa_case(family, p, sides)
  call_in <- function(package, steps = 128) {
    f <- getExportedValue(package, "pmvnorm")
    algorithm <- getExportedValue(package, "Miwa")(steps)
    function() f(case$lower, case$upper, corr = case$corr, algorithm = algorithm)
  }
  ours <- value_and_time(call_in("scalemix"))
  truth <- if (is.na(case$truth)) c(call_in("scalemix", 4097)()) else case$truth
  error <- function(run) sprintf("%.0e", abs(c(run$value) - truth))
  own <- if (is.na(case$truth)) sprintf("< %.0e", attr(ours$value, "error")) else error(ours)
  peer <- c("too slow", "", "")
  if (with_peer) {
    theirs <- value_and_time(call_in("mvtnorm"))
    ratio <- theirs$time / ours$time
    shown <- paste0(format(signif(ratio, 2), scientific = FALSE), "x", if (ratio < 1) ", missed")
    peer <- c(show_time(theirs$time), error(theirs), shown)
  }
  cells <- c(family, p, sides, show_time(ours$time), own, peer)
  cat("| ", paste(cells, collapse = " | "), " |\n", sep = "")
}

cat(
  "\n## `Miwa()`\n\n| Matrix | p | Sides | Time | Error | mvtnorm | Its error | Ratio |\n",
  "|---|--:|--:|--:|--:|--:|--:|--:|\n", sep = ""
)
# For one side and for two: the sizes, and the largest that mvtnorm is run at.
plans <- list(
  "group-sequential" = list(c(4, 12), 8, peer = c(12, 8)),
  "uneven looks" = list(12, NULL, peer = c(12, 8)),
  "typed to 3 digits" = list(c(4, 9), NULL, peer = c(9, 7)),
  "equicorrelated" = list(9, 12, peer = c(9, 7)),
  "negative equicorrelated" = list(9, NULL, peer = c(9, 7)),
  "successive differences" = list(12, NULL, peer = c(12, 12)),
  "3 stages of arms" = list(9, NULL, peer = c(9, 7)),
  "dense, 3 factors" = list(c(4, 9, 12), c(7, 10), peer = c(9, 7)),
  "dense, Wishart" = list(9, NULL, peer = c(9, 7))
)
for (family in names(plans)) {
  plan <- plans[[family]]
  for (sides in 1:2) for (p in plan[[sides]]) miwa_row(family, p, sides, p <= plan$peer[sides])
}
