library(scalemix)

x <- 100 * diff(log(EuStockMarkets))
location <- colMeans(x)
sigma <- cov(x)
set.seed(1)

cat("Daily returns:", nrow(x), "rows. Their mean and covariance:\n")
print(round(rbind(mean = location, sigma), 3))

for (root in c("chol", "eigen")) {
  draws <- rmvnorm(1e6, location, cov_factor(sigma, root))
  cat("\nRecovered from a million normal draws, scaled by the", root, "root:\n")
  print(round(rbind(mean = colMeans(draws), cov(draws)), 3))
}

log_likelihood <- function(mixing, method) {
  sum(dscalemix(x, mixing, location, sigma, method = method, log = TRUE))
}
compare <- function(mixing) {
  repeats <- function(method) {
    estimates <- replicate(20, log_likelihood(mixing, method))
    sprintf("%.4f (%.2g)", mean(estimates), sd(estimates))
  }
  c(exact = sprintf("%.4f", log_likelihood(mixing, "exact")), sapply(c("mc", "rrs"), repeats))
}

cat("\nLog likelihoods; estimates are the mean (standard deviation) of 20 repeats:\n")
print(noquote(rbind("t, 5 df" = compare(mix_t(5)), Laplace = compare(mix_laplace()))))

cat("\n")
fit <- mle_scalemix(x, "t")
print(fit)

cat("\nThe same by other laws, and with a skew:\n")
aic <- function(family, skew) AIC(mle_scalemix(x, family, skew = skew))
families <- c("t", "lognormal", "slash", "nig")
print(round(cbind(AIC = sapply(families, aic, FALSE), skewed = sapply(families, aic, TRUE)), 1))
