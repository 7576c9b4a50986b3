section("Estimators")

returns <- 100 * diff(log(EuStockMarkets))
location <- colMeans(returns)
sigma <- cov(returns)
race(
  "\"rrs\", 500 nodes, 1859 x 4",
  function() dscalemix(returns, mix_t(5), location, sigma, method = "rrs", nodes = 500, log = TRUE),
  list("R, on `qchisq`" = function() plain_riemann_sum(returns, location, sigma, 5, 500)), 30
)

case <- problem(1e5, 10)
x <- rmvt(case$n, case$sigma, 5, case$mean, "Kshirsagar")
shift <- function(x, nodes = 32) {
  function() {
    dscalemix(x, mix_t(5), numeric(10), case$sigma, case$mean, 0, "shift", nodes, log = TRUE)
  }
}
central <- list("mvtnorm, central t" = function() mvtnorm::dmvt(x, case$mean, case$sigma, 5))
race("\"shift\", non-central t, 1e5 x 10", shift(x), central, 1 / 3)
race(
  "\"integrate\", the same", function() dmvt(x, case$mean, case$sigma, 5, type = "Kshirsagar"),
  central
)
race("\"shift\", 1e5 rows", shift(x), list("itself, 1e4 rows" = shift(x[1:1e4, ])), 1 / 11)
race("\"shift\", 320 nodes", shift(x, 320), list("itself, 32 nodes" = shift(x)), 1 / 11)
