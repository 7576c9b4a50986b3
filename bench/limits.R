# One thread against one, each large row against what the machine allows, and how cost scales.
sizes <- list(c(1e6, 2), c(1e5, 10), c(1e4, 100), c(1e3, 1000))
draw <- function(case, n = case$n) {
  function() rmvnorm(n, case$mean, case$sigma, if (case$p == 1000) "chol" else "eigen")
}
density <- function(case, x = case$x) function() dmvnorm(x, case$mean, case$sigma)

section("One thread against one")
options(scalemix.threads = 1)
# OpenBLAS reads its thread count once, so these rows need a process of their own.
if (Sys.getenv("OPENBLAS_NUM_THREADS") == "1") {
  for (size in sizes) {
    case <- problem(size[1], size[2])
    race(paste("`rmvnorm`,", case$label), draw(case), list(
      mvtnorm = function() mvtnorm::rmvnorm(case$n, case$mean, case$sigma, "chol"),
      mvnfast = function() mvnfast::rmvn(case$n, case$mean, case$sigma)
    ))
    race(paste("`dmvnorm`,", case$label), density(case), list(
      mvtnorm = function() mvtnorm::dmvnorm(case$x, case$mean, case$sigma),
      mvnfast = function() mvnfast::dmvn(case$x, case$mean, case$sigma)
    ))
  }
  quit()
}
rows <- system2("Rscript", c("bench/run.R", "limits"), TRUE, env = "OPENBLAS_NUM_THREADS=1")
writeLines(grep("^\\| `", rows, value = TRUE))
options(scalemix.threads = 2)

section("Against the machine's limits")
square <- matrix(stats::runif(1e6), 1000)
seconds_per_flop <- median_time(function() crossprod(square, square + 0)) / 2e9
for (size in sizes) {
  case <- problem(size[1], size[2])
  n <- case$n
  p <- case$p
  ones <- rep(1, p)
  limit <- function(label, ours, memory, flops) {
    limits <- c(median_time(memory[[1]]), flops * seconds_per_flop)
    names(limits) <- c(names(memory), "gemm, as many operations")
    report(paste(label, case$label), median_time(ours), names(which.max(limits)), max(limits))
  }
  # A triangular root takes half the operations of a full one; factoring is counted for Cholesky.
  limit(
    "`rmvnorm`,", draw(case), list("filling the result" = function() numeric(n * p)),
    if (p == 1000) n * p^2 + p^3 / 3 else 2 * n * p^2
  )
  options(matprod = "blas")
  limit(
    "`dmvnorm`,", density(case), list("reading `x` (gemv)" = function() case$x %*% ones),
    n * p^2 + p^3 / 3
  )
  options(matprod = "default")
}

section("Scaling: ten times the size against the size itself")
case <- problem(2e6, 10)
tenth <- case$x[1:2e5, ]
race("`rmvnorm`, 2e6 x 10", draw(case), list("2e5 x 10" = draw(case, 2e5)), 1 / 11)
race("`dmvnorm`, 2e6 x 10", density(case), list("2e5 x 10" = density(case, tenth)), 1 / 11)
diagonal <- lapply(c(500, 50), function(p) {
  list(n = 4e4, p = p, mean = numeric(p), sigma = diag(seq_len(p)), x = matrix(1, 4e4, p))
})
race("`rmvnorm`, diagonal, 4e4 x 500", draw(diagonal[[1]]), list("4e4 x 50" = draw(diagonal[[2]])))
race(
  "`dmvnorm`, diagonal, 4e4 x 500", density(diagonal[[1]]),
  list("4e4 x 50" = density(diagonal[[2]]))
)
