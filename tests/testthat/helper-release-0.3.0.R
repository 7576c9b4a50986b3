# What saved/release-0.3.0.rds pins. That file must never be remade, nor these calls changed.

structures_of_0_3 <- function() {
  band <- diag(2.5, 6) - (abs(outer(1:6, 1:6, "-")) == 1)
  list(
    diagonal = cov_factor(sd = 1:6), precision = cov_factor(precision = band),
    low_rank = cov_factor(loadings = cbind(1:6 / 3, c(1, -1)), sd = c(0, 1:5 / 2))
  )
}

objects_of_0_3 <- function() {
  withr::local_seed(1)
  formula <- function(text) stats::as.formula(text, globalenv())
  prior <- function(df) stats::dgamma(df, 2, 0.1, log = TRUE)
  environment(prior) <- globalenv()
  cars <- datasets::mtcars[c("mpg", "disp", "hp", "drat", "wt", "qsec")]
  table <- data.frame(wt = cars$wt, gear = ordered(datasets::mtcars$gear))
  table$mpg <- mv_censored(pmin(cars$mpg, 25), ifelse(cars$mpg > 25, Inf, cars$mpg))
  star <- Matrix::sparseMatrix(c(1:6, rep(1, 5)), c(1:6, 2:6), x = c(6:1 + 1, rep(-1, 5)),
                               symmetric = TRUE)
  dist <- mv_dist(mix_t(6), c(a = 1, b = 2, c = 3), random_sigma(3), ncp = 0.3, skew = -0.2)
  posterior <- function(...) brief(fit_scalemix(..., iter = 6, warmup = 20, chains = 2))
  list(
    factors = c(structures_of_0_3(), sparse = list(cov_factor(precision = star, method = "perm"))),
    dists = list(
      whole = dist, given = mv_conditional(dist, 1, 4), mapped = mv_linear(dist, diag(3)[-1, ] + 1),
      structured = mv_dist(mix_laplace(), 1:6, structures_of_0_3()$low_rank, skew = 0.1)
    ),
    rows = mv_dist(mix_t(4), rbind(1:2, 3:4), diag(2)), censored = table$mpg,
    maxima = list(
      factors = mle_scalemix(cars, mix_t(5), factors = 2),
      tobit = mle_scalemix(formula("mpg ~ wt"), mix_t(4), data = table),
      probit = mle_scalemix(formula("gear ~ wt"), "normal", data = table),
      fixed = mle_scalemix(formula("mpg ~ wt + hp"), data = cars, fixed = c(hp = -0.03, df = 5))
    ),
    posteriors = list(
      tobit = posterior(formula("mpg ~ wt"), data = table, prior = list(df = prior)),
      weighted = posterior(formula("mpg ~ wt"), data = cars, weights = rep(1:2, 16))
    )
  )
}

use_objects_of_0_3 <- function(objects) {
  withr::local_seed(1)
  car <- data.frame(wt = 3, hp = 100)
  of_factor <- function(f) c(rmvnorm(2, sigma = f), dmvnorm(1:6, sigma = f), cov_times(f, 1:6))
  of_dist <- function(d) {
    c(rscalemix(2, d), dscalemix(mean(d), d), vcov(d), unlist(mv_shortfall(0.05, d)))
  }
  of_fit <- function(fit) {
    is_regression <- !is.null(fit$model$terms)
    c(coef(fit), nobs(fit), if (is_regression) predict(fit, car), fitted(fit)[1:2])
  }
  unlist(use.names = FALSE, list(
    lapply(objects$factors, of_factor), lapply(objects$dists, of_dist), rscalemix(2, objects$rows),
    loglik_scalemix(objects$censored, mix_t(4), 20, 30, method = "integrate"),
    lapply(c(objects$maxima, objects$posteriors), of_fit), lapply(objects$maxima, AIC),
    objects$maxima$factors$uniquenesses, predict(objects$maxima$probit, car, type = "probs")
  ))
}

seeded_results_of_0_3 <- function() {
  withr::local_seed(1)
  chain <- 0.6^abs(outer(1:6, 1:6, "-"))
  x <- rmvt(40, chain, 5)
  limits <- list(lower = replace(x, x < 0, -Inf), upper = pmax(x, 0))
  ends <- function(rows) rows[c(1, 40), ]
  of_law <- function(law) {
    estimate <- function(method) {
      loglik_scalemix(do.call(mv_censored, limits), law, sigma = chain, method = method, nodes = 8)
    }
    list(
      lapply(structures_of_0_3(), function(f) ends(rscalemix(40, law, 1:6, f, skew = 0.2))),
      ends(rscalemix(40, law, sigma = chain, lower = limits$lower, upper = limits$upper)),
      ends(rscalemix(40, law, x[, 1], array(1:40, c(1, 1, 40)), lower = 1)),
      lapply(c("shift", "rrs", "mc"), estimate)
    )
  }
  means <- matrix(rnorm(800), 40)
  laws <- list(mix_normal(), mix_t(4), mix_lognormal(0.5))
  unlist(use.names = FALSE, list(
    lapply(laws, of_law), ends(rscalemix(40, laws[[1]], means, diag(0.5, 20) + 0.5, lower = 0))
  ))
}
