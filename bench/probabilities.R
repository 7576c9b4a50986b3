section("Probabilities and quantiles")

errors <- character()
for (row in list(c(2, 1, 0), c(5, 1, 0), c(20, 5, 0), c(100, 5, 0), c(2, 1, 5), c(5, 1, 5), c(20, 5, 5))) {
  p <- row[1]
  df <- row[3]
  corr <- cov2cor(problem(1, p)$sigma)
  upper <- stats::qnorm(0.5^(1 / p)) + stats::runif(p, -0.3, 0.5)
  call_in <- function(package) {
    f <- getExportedValue(package, if (df > 0) "pmvt" else "pmvnorm")
    if (df > 0) function(...) f(
      upper = upper, corr = corr, df = df, ...
    ) else function(...) f(upper = upper, corr = corr, ...)
  }
  ours <- call_in("scalemix")
  theirs <- call_in("mvtnorm")
  label <- sprintf("`%s`, p = %d", if (df > 0) "pmvt" else "pmvnorm", p)
  race(label, ours, list(mvtnorm = theirs), row[2])
  truth <- ours(maxpts = 2e6, abseps = 0)
  rms <- function(values) sqrt(mean((values - truth)^2))
  errors <- c(errors, sprintf(
    "| %s | %.1e | %.1e |\n", label, rms(sapply(1:20, function(seed) ours(seed = seed))),
    rms(replicate(20, theirs()))
  ))
}

corr <- cov2cor(problem(1, 10)$sigma)
race(
  "`qmvt`, p = 10", function() qmvt(0.95, tail = "both.tails", df = 10, corr = corr),
  list(mvtnorm = function() mvtnorm::qmvt(0.95, tail = "both.tails", df = 10, corr = corr)), 10
)

cat(
  "\n| Root mean square error, 20 randomisations | Here | mvtnorm |\n|---|--:|--:|\n", errors,
  sep = ""
)
