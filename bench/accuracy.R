# The worst error of "shift" at its default nodes, over dimensions, drifts and distances.
source("tests/testthat/helper-laws.R")
set.seed(1)

laws <- c(
  "t 1", "t 2", "t 5", "t 50", "laplace", "lognormal 0.1", "lognormal 1", "lognormal 2",
  "gig 1 1 1", "gig -0.5 0.1 0.1", "gig 0.5 0.01 0.01", "gig 0.3 0 1"
)
grid <- expand.grid(p = c(1, 2, 3, 10, 100, 1000), ncp = c(0, 1, 3), skew = c(0, 0.7, -0.5))

cat("\n## Accuracy of \"shift\"\n\n| Law | Median | Worst | At |\n|---|--:|--:|---|\n")
for (name in laws) {
  errors <- mapply(shift_errors, list(law_from_name(name)), grid$p, grid$ncp, grid$skew, 30)
  worst <- grid[which.max(apply(errors, 2, max)), ]
  cat(sprintf(
    "| %s | %.0e | %.1e | p = %d, ncp = %g, skew = %g |\n",
    name, median(errors), max(errors), worst$p, worst$ncp, worst$skew
  ))
}
