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

# Small samples and heavy tails. Each design gives covariates, errors and a family; the true
# coefficients are zero.
stack <- as.matrix(stackloss[1:3])
cars <- as.matrix(mtcars[c("wt", "hp")])
peaked <- function(n) rlnorm(n, 0, 1.3) * rnorm(n)
designs <- list(
  "`stackloss`'s 21 x 3, t with 4 df" = function() list(stack, rt(21, 4), "t"),
  "the same, with `mix_t(4)` known" = function() list(stack, rt(21, 4), mix_t(4)),
  "`mtcars`'s 32 x 2, t with 4 df" = function() list(cars, rt(32, 4), "t"),
  "location of 12 rows, t with 3 df" = function() list(NULL, rt(12, 3), "t"),
  "50 x 1, Cauchy" = function() list(rnorm(50), rt(50, 1), "t"),
  "100 x 1, Laplace" = function() list(rnorm(100), sqrt(rexp(100)) * rnorm(100), "laplace"),
  "location of 100 rows, `sdlog` 1.3" = function() list(NULL, peaked(100), "lognormal"),
  "100 x 1, `sdlog` 1.3" = function() list(rnorm(100), peaked(100), "lognormal")
)

# Whether the first slope's interval, or the location's, covers; and whether `confint()` warns. NA
# if the fit itself raises a condition.
covers_slope <- function(seed, design) {
  set.seed(seed)
  own <- stats::setNames(design(), c("z", "y", "family"))
  formula <- if (is.null(own$z)) y ~ 1 else y ~ z
  fitted <- function() mle_scalemix(formula, own$family, data = Filter(length, own[1:2]))
  none <- function(condition) NULL
  fit <- tryCatch(fitted(), scalemix_warning = none, scalemix_error_collapse = none)
  if (is.null(fit)) {
    return(c(NA, NA))
  }
  interval <- function() confint(fit, 2 - is.null(own$z))
  warns <- inherits(tryCatch(interval(), warning = identity), "scalemix_warning_coverage")
  c(prod(suppressWarnings(interval())) < 0, warns)
}

cat("\n| Design | Silent fits | 95% | `confint()` warns |\n|---|---|---|---|\n")
for (name in names(designs)) {
  trials <- parallel::mclapply(seq_len(sets), covers_slope, designs[[name]], mc.cores = 2)
  trials <- simplify2array(trials)
  rates <- rowMeans(trials, na.rm = TRUE)
  warns <- if (rates[2] == 1) "yes" else "no"
  cat(sprintf("| %s | %.3f | %.3f | %s |\n", name, mean(!is.na(trials[1, ])), rates[1], warns))
  stopifnot(rates[1] >= 0.9 || rates[2] == 1)
}
