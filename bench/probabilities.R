section("Probabilities and quantiles")

errors <- character()
cases <- expand.grid(p = c(2, 5, 20, 100), df = c(0, 5))
for (row in seq_len(nrow(cases))) {
  p <- cases$p[row]
  df <- cases$df[row]
  corr <- cov2cor(problem(1, p)$sigma)
  upper <- stats::qnorm(0.5^(1 / p)) + stats::runif(p, -0.3, 0.5)
  call_in <- function(package) {
    f <- getExportedValue(package, if (df > 0) "pmvt" else "pmvnorm")
    if (df > 0) {
      return(function(...) f(upper = upper, corr = corr, df = df, ...))
    }
    function(...) f(upper = upper, corr = corr, ...)
  }
  ours <- call_in("scalemix")
  theirs <- call_in("mvtnorm")
  label <- sprintf("`%s`, p = %d", if (df > 0) "pmvt" else "pmvnorm", p)
  race(label, ours, list(mvtnorm = theirs), if (p < 20) 1 else 5)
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
