# How often the Wald intervals of maximum likelihood fits cover the truth. Run only by name.
options(scalemix.threads = 1)
sets <- 2000
sigma <- matrix(c(1, 0.5, 0.5, 2), 2)

# Each model draws a data set, and gives its fit and the true parameters.
models <- list(
  "t, 3 df" = function() {
    list(mle_scalemix(rscalemix(500, mix_t(3), 1:2, sigma)), c(1:2, 1, 0.5, 2, 3))
  },
  "Cauchy" = function() {
    list(mle_scalemix(rscalemix(500, mix_t(1), 1:2, sigma)), c(1:2, 1, 0.5, 2, 1))
  },
  "skew NIG" = function() {
    x <- rscalemix(1000, mix_gig(-0.5, 1, 1), 1:2, sigma, skew = c(0.5, 0))
    list(mle_scalemix(x, "nig", skew = TRUE), c(1:2, 1, 0.5, 2, 1, 0.5, 0))
  },
  "non-central t" = function() {
    x <- rscalemix(1000, mix_t(4), 1:2, sigma, ncp = c(1, 0))
    list(mle_scalemix(x, ncp = TRUE), c(1:2, 1, 0.5, 2, 4, 1, 0))
  },
  "slash regression, 20% missing" = function() {
    z <- rnorm(500)
    x <- rscalemix(500, mix_slash(2), cbind(1 + z, -z), sigma)
    x[runif(1000) < 0.2] <- NA
    list(mle_scalemix(x ~ z, "slash"), c(1, 1, 0, -1, 1, 0.5, 2, 2))
  },
  "Laplace regression" = function() {
    z <- rnorm(500)
    y <- c(rmvlaplace(500, cbind(1 + z), 1))
    list(mle_scalemix(y ~ z, "laplace"), c(1, 1, 1))
  }
)

covers <- function(seed, model) {
  set.seed(seed)
  trial <- model()
  inside <- function(level) {
    limits <- confint(trial[[1]], level = level)
    limits[, 1] < trial[[2]] & trial[[2]] < limits[, 2]
  }
  rbind(inside(0.5), inside(0.95))
}

cat("\n## Coverage of Wald intervals\n\n| Model | 50% | 95% |\n|---|---|---|\n")
for (name in names(models)) {
  trials <- parallel::mclapply(seq_len(sets), covers, models[[name]], mc.cores = 2)
  rates <- Reduce(`+`, trials) / sets
  ranges <- sprintf("%.3f to %.3f", apply(rates, 1, min), apply(rates, 1, max))
  cat(sprintf("| %s | %s | %s |\n", name, ranges[1], ranges[2]))
  stopifnot(abs(rates - c(0.5, 0.95)) < 4 * sqrt(c(0.25, 0.0475) / sets))
}
