section("Estimators")

returns <- 100 * diff(log(EuStockMarkets))
location <- colMeans(returns)
sigma <- cov(returns)
race(
  "\"rrs\", 500 nodes, 1859 x 4",
  function() dscalemix(returns, mix_t(5), location, sigma, method = "rrs", nodes = 500, log = TRUE),
  list("R, on `qchisq`" = function() plain_riemann_sum(returns, location, sigma, 5, 500)), 30
)
