# Effective draws per second for the t's 15 parameters on the returns, and the non-central fit.
returns <- 100 * diff(log(EuStockMarkets))
set.seed(1)

seconds <- system.time(fit <- fit_scalemix(returns, "t", method = "shift"))[["elapsed"]]
ours <- min(summary(fit)$ess_bulk) / seconds

# The baseline gets that posterior's mean and covariance for nothing.
draws <- as.matrix(fit)
triangle <- lower.tri(diag(4), diag = TRUE)
target <- function(theta, estimator, nodes) {
  sigma <- replace(matrix(0, 4, 4), triangle, theta[5:14])
  sum(estimator(returns, theta[1:4], sigma + t(sigma) - diag(diag(sigma)), theta[15], nodes))
}
same_in_rust <- function(x, location, sigma, df, nodes) {
  loglik_scalemix(x, mix_t(df), location, sigma, method = "rrs", nodes = nodes)
}
for (nodes in seq(20, 500, by = 10)) {
  if (sd(replicate(200, target(colMeans(draws), same_in_rust, nodes))) < 1) break
}
metropolis <- function(estimator, steps, nodes) {
  mcmc::metrop(
    target, colMeans(draws), steps,
    scale = 2.4 / sqrt(15) * t(chol(cov(draws))), estimator = estimator, nodes = nodes
  )
}
# Plain R would take hours to mix, so it gives the time a step, and the same estimator in Rust
# gives the effective draws a step.
step_time <- system.time(metropolis(plain_riemann_sum, 30, nodes))[["elapsed"]] / 31
step_draws <- min(apply(metropolis(same_in_rust, 3e4, nodes)$batch, 2, posterior::ess_bulk)) / 3e4

section("Pseudo-marginal MCMC: time for one effective draw")
peer <- sprintf("`mcmc::metrop`, plain-R \"rrs\", %d nodes", nodes)
report("`fit_scalemix`, t by \"shift\"", 1 / ours, peer, step_time / step_draws, 100)

seconds <- system.time(fit <- fit_scalemix(returns, "t", ncp = TRUE))[["elapsed"]]
table <- summary(fit)
cat(sprintf(
  "\nThe default non-central t fit took %.0f s; largest R-hat %.3f, fewest effective draws %.0f.\n",
  seconds, max(table$rhat), min(table$ess_bulk, table$ess_tail)
))
