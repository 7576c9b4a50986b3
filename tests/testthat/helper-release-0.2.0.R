# What saved/release-0.2.0.rds pins. That file must never be remade, nor these calls changed.

objects_of_0_2 <- function() {
  withr::local_seed(1)
  sigma <- random_sigma(3)
  given <- function(law) mv_conditional(1:3, sigma, 1, 4, mixing = law, ncp = 0.5, skew = -0.2)
  student <- function(theta) scalemix::mix_t(theta[["tails"]])
  target <- function(theta) -sum(theta^2) / 2
  environment(student) <- environment(target) <- globalenv()
  family <- mix_family(student, c(tails = 5), lower = 1, upper = 50)
  formula <- stats::as.formula("cbind(log(Ozone), Solar.R) ~ Wind", globalenv())
  air <- datasets::airquality[1:40, ]
  list(
    discrete = mix_discrete(c(1, 3), c(0.9, 0.1)), family = family,
    given = given(mix_slash(3)), given_custom = given(mix_custom(stats::qexp)),
    maximum = mle_scalemix(returns[1:60, 1:2], family, skew = TRUE),
    regression = mle_scalemix(formula, mix_t(4), data = air),
    posterior = brief(fit_scalemix(formula, data = air, iter = 6, warmup = 20, chains = 2)),
    chain = brief(pm_mcmc(target, numeric(5), iter = 6, warmup = 40, chains = 1))
  )
}

use_objects_of_0_2 <- function(objects) {
  withr::local_seed(1)
  day <- data.frame(Wind = 8, Ozone = NA, Solar.R = 200)
  conditional <- function(rest) {
    names(rest)[1] <- "location"
    c(do.call(dscalemix, c(list(1:2), rest)), do.call(rscalemix, c(2, rest)), rest$mixing$tilt)
  }
  target <- function(theta) -sum(theta^2) / 2
  unname(c(
    dscalemix(1:2, objects$discrete), conditional(objects$given), conditional(objects$given_custom),
    logLik(mle_scalemix(returns[1:60, 1:2], objects$family)),
    coef(objects$maximum), AIC(objects$maximum), simulate(objects$maximum)[[1]][1, ],
    predict(objects$regression, day, type = "conditional"), residuals(objects$regression)[1, ],
    coef(objects$posterior), predict(objects$posterior, day), as.matrix(objects$chain)[6, ],
    as.matrix(brief(pm_mcmc(target, objects$chain, iter = 5)))[5, ]
  ))
}

seeded_results_of_0_2 <- function() {
  withr::local_seed(1)
  chain <- 0.6^abs(outer(1:5, 1:5, "-"))
  slices <- array(sapply(1:40, random_sigma, p = 5), c(5, 5, 40))
  means <- matrix(rnorm(200, sd = 2), 40)
  laws <- list(mix_normal(), mix_t(4), mix_laplace(), mix_discrete(c(1, 3), c(0.9, 0.1)))
  ends <- function(x) x[c(1, 40), ]
  truncated <- function(law) {
    c(
      ends(rscalemix(40, law, sigma = chain, skew = 0.2, lower = 1, upper = 6)),
      ends(rscalemix(40, law, means, chain, lower = 0)),
      ends(rscalemix(40, law, sigma = slices, lower = 1)), rscalemix(2, law, 0, 1, lower = 3)
    )
  }
  unlist(use.names = FALSE, list(
    lapply(laws, truncated), ends(rscalemix(40, laws[[4]], 1:5)),
    ends(rmvnorm(40, means, slices)), ends(rmvt(40, slices, 3)),
    ends(rscalemix(40, laws[[2]], sigma = slices, ncp = 1)),
    dscalemix(means, laws[[2]], sigma = slices, method = "rrs", nodes = 3, log = TRUE)[c(1, 40)]
  ))
}
