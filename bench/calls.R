# Small calls, as scripts make them inside loops. A row reports the slowest way of writing its call.

#' Prints the worst ratio over sizes and over ways of writing a call
#' @param label,peer_name Strings.
#' @param cases List of environments, each holding one problem and its `label`.
#' @param ways List of calls.
#' @param peer A call.
#' @param target Number.
race_worst <- function(label, cases, ways, peer, peer_name, target = 1) {
  results <- lapply(cases, function(case) {
    timers <- lapply(c(peer, ways), loop_timer, case)
    # Ratios are taken within each short turn, since the machine's load changes between turns.
    turns <- replicate(11, vapply(timers, function(timer) timer(), 0))
    shares <- apply(sweep(turns, 2, turns[1, ], "/"), 1, stats::median)
    theirs <- stats::median(turns[1, ])
    list(ours = theirs * max(shares[-1]), theirs = theirs, at = case$label)
  })
  worst <- results[[which.min(vapply(results, function(one) one$theirs / one$ours, 0))]]
  report(sprintf("%s (worst: %s)", label, worst$at), worst$ours, peer_name, worst$theirs, target)
}

#' A function that gives the seconds for one evaluation of a call, in a compiled loop
#' @param call A call.
#' @param case Environment.
loop_timer <- function(call, case) {
  loop <- compiler::cmpfun(eval(bquote(function(times) for (i in seq_len(times)) .(call)), case))
  clock <- function(times) {
    start <- Sys.time()
    loop(times)
    as.numeric(Sys.time() - start, units = "secs") / times
  }
  clock(1)
  times <- ceiling(0.01 / clock(3))
  function() clock(times)
}

#' A problem, with names and without, and with the peers' functions at hand
#' @param n,p Whole numbers.
small_case <- function(n, p) {
  case <- problem(n, p)
  labels <- paste0("v", seq_len(p))
  named_sigma <- `dimnames<-`(solve(solve(case$sigma)), list(labels, labels))
  list2env(list(
    label = if (n == 1) sprintf("p = %d", p) else case$label, n = n, m = case$mean, s = case$sigma,
    x = if (n == 1) c(case$x) else case$x, nm = stats::setNames(case$mean, labels),
    ns = named_sigma,
    nx = `colnames<-`(case$x, labels), f = cov_factor(case$sigma), nf = cov_factor(named_sigma),
    upper = chol(case$sigma), r = stats::cov2cor(case$sigma), law = mix_t(5),
    fast_rmvn = mvnfast::rmvn, fast_rmvt = mvnfast::rmvt, fast_dmvn = mvnfast::dmvn,
    fast_dmvt = mvnfast::dmvt
  ))
}

#' The same calls with a factor in place of the matrix
#' @param calls List of calls.
with_factor <- function(calls) {
  factors <- lapply(c(s = "f", ns = "nf"), as.name)
  lapply(calls, function(call) do.call(substitute, list(call, factors)))
}

one_row <- list(
  rmvnorm = list(
    peer = quote(fast_rmvn(1, m, s)),
    ways = alist(
      rmvnorm(1, m, s), rmvnorm(1, sigma = s), rmvnorm(sigma = ns, mean = nm, n = 1L),
      rmvnorm(1, m, s, "svd"), rmvnorm(1, nm, ns, method = "svd"), rmvnorm(1, m, s, "chol"),
      rmvnorm(1, nm, ns, method = "chol")
    )
  ),
  rmvt = list(
    peer = quote(fast_rmvt(1, m, s, 5)),
    ways = alist(rmvt(1, s, 5, m), rmvt(1, df = 5, sigma = ns), rmvt(1, ns, 5, nm, method = "chol"))
  ),
  rscalemix = list(
    peer = quote(fast_rmvt(1, m, s, 5)),
    ways = alist(rscalemix(1, law, m, s), rscalemix(1, mix_t(5), sigma = ns, location = nm))
  ),
  dmvnorm = list(
    peer = quote(fast_dmvn(x, m, s)),
    ways = alist(dmvnorm(x, m, s), dmvnorm(x, sigma = s), dmvnorm(nx, nm, ns, log = TRUE))
  ),
  dmvt = list(
    peer = quote(fast_dmvt(x, m, s, 5)),
    ways = alist(dmvt(x, m, s, 5), dmvt(nx, df = 5, sigma = ns, delta = nm, log = FALSE))
  )
)

section("One row at a time")
small <- lapply(c(2, 6, 10), small_case, n = 1)
factored <- lapply(c(5, 30, 100), small_case, n = 1)
for (name in names(one_row)) {
  row <- one_row[[name]]
  target <- if (name == "rmvt") 1.2 else 1
  race_worst(sprintf("`%s`", name), small, row$ways, row$peer, "mvnfast", target)
}
for (name in names(one_row)) {
  row <- one_row[[name]]
  peer <- do.call(substitute, list(row$peer, alist(s = upper)))
  peer$isChol <- TRUE
  label <- sprintf("`%s`, `cov_factor`", name)
  race_worst(label, factored, with_factor(row$ways), peer, "mvnfast, `isChol`")
}
race_worst(
  "`loglik_scalemix`, non-central t", small,
  alist(loglik_scalemix(x, law, m, s, m), loglik_scalemix(nx, mix_t(5), nm, ns, ncp = 0.5)),
  one_row$dmvt$peer, "`mvnfast::dmvt`", 0.7
)
race_worst(
  "`mvrnorm`", lapply(c(2, 4, 6), small_case, n = 1),
  alist(mvrnorm(1, m, s), mvrnorm(Sigma = ns, mu = nm)), quote(MASS::mvrnorm(1, m, s)), "MASS", 2
)

section("One row of an `mv_dist`, against its parts with a `cov_factor`")
held <- lapply(c(2, 5, 30, 100), function(p) {
  case <- small_case(1, p)
  with(case, {
    d <- mv_dist(law, m, f)
    skewed <- mv_dist(law, nm, nf, skew = m)
  })
  case
})
pairs <- list(
  alist(rscalemix(1, d), rscalemix(1, law, m, f)),
  alist(rscalemix(1, skewed), rscalemix(1, law, nm, nf, skew = m)),
  alist(dscalemix(x, d, log = TRUE), dscalemix(x, law, m, f, log = TRUE)),
  alist(loglik_scalemix(nx, skewed), loglik_scalemix(nx, law, nm, nf, skew = m))
)
for (pair in pairs) {
  race_worst(sprintf("`%s`", deparse(pair[[1]])), held, pair[1], pair[[2]], "its parts")
}

section("Each replacement against its namesake")

#' @param call A call.
#' @inheritParams race_worst
race_namesake <- function(call, cases) {
  name <- as.character(call[[1]])
  package <- if (name == "mvrnorm") "MASS" else "mvtnorm"
  peer <- replace(call, 1, list(getExportedValue(package, name)))
  race_worst(sprintf("`%s`", deparse(call)), cases, list(call), peer, package)
}

sizes <- expand.grid(n = c(1, 100, 1e4), p = c(1, 2, 10, 50, 300))
calls <- alist(
  rmvnorm(n, m, s), rmvnorm(n, m, s, "svd"), rmvnorm(n, m, s, "chol"), mvrnorm(n, m, s),
  rmvt(n, s, 5, m), dmvnorm(x, m, s), dmvt(x, m, s, 5)
)
invisible(lapply(calls, race_namesake, Map(small_case, sizes$n, sizes$p)))
calls <- alist(
  pmvnorm(upper = m + 1, sigma = s), pmvnorm(m - 1, m + 2, sigma = s),
  pmvt(upper = m + 1, sigma = s, df = 5), pmvt(m - 1, m + 2, sigma = s, df = 5),
  pmvt(upper = m + 1, delta = m, sigma = s, df = 5), qmvnorm(0.95, sigma = s),
  qmvt(0.95, tail = "both", sigma = r, df = 5)
)
invisible(lapply(calls, race_namesake, lapply(1:5, small_case, n = 1)))

section("A sampler's step")
standard <- function(theta) -sum(theta^2) / 2
# Long, so that the garbage collection with which metrop() begins does not count in our favour.
race(
  "`pm_mcmc`, 300,000 steps",
  function() pm_mcmc(standard, c(0, 0), iter = 6e4, warmup = 1.5e4, chains = 4, progress = FALSE),
  list("`mcmc::metrop`" = function() mcmc::metrop(standard, c(0, 0), 3e5)), 0.5
)
