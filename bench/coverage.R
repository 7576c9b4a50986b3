# How often the intervals of a non-central t fit cover the truth. Slow, so run only by name.
options(scalemix.threads = 1)
sets <- 1000

covers <- function(seed) {
  set.seed(seed)
  truth <- c(1, -1, 1, 0.5, 2, c(3, 5, 8)[seed %% 3 + 1], 1, 0)
  x <- rscalemix(400, mix_t(truth[6]), truth[1:2], matrix(truth[c(3, 4, 4, 5)], 2), truth[7:8])
  draws <- as.matrix(suppressWarnings(fit_scalemix(x, ncp = TRUE, iter = 800, chains = 2)))
  rank <- colMeans(draws < rep(truth, each = nrow(draws)))
  rbind("50%" = abs(rank - 0.5) < 0.25, "95%" = abs(rank - 0.5) < 0.475)
}
rates <- Reduce(`+`, parallel::mclapply(seq_len(sets), covers, mc.cores = 2)) / sets

cat("\n## Coverage over", sets, "data sets of 400 rows, with 3, 5 or 8 df\n\n")
print(cbind(rates, all = rowMeans(rates)), digits = 3)
stopifnot(abs(rates - c(0.5, 0.95)) < 3.5 * sqrt(c(0.25, 0.0475) / sets))
