# A small, valid call of every exported function, with every argument given.
valid_calls <- function() {
  x <- cbind(c(0.3, -1, 2, 0.5, 1.1), c(1, 0.2, -0.7, 0.1, 2))
  m <- c(0.5, -0.5)
  s <- matrix(c(1, 0.4, 0.4, 1), 2)
  r <- equicorrelation(4, 0.3)
  law <- mix_t(4)
  mixture <- list(mixing = law, location = m, sigma = s, ncp = m, skew = c(0.2, 0.1))
  dist <- do.call(mv_dist, mixture)
  flags <- list(keepAttr = TRUE, seed = 1, log.p = FALSE, complement = FALSE)
  coarse <- GenzBretz(400)
  each <- array(c(s, diag(2), s^2, 1, 1, 1, 1, s^3), c(2, 2, 5))
  list(
    rmvnorm = list(n = 3, mean = m, sigma = s),
    rmvnorm = list(
      n = 3, mean = m, sigma = s, method = "chol", pre0.9_9994 = FALSE, checkSymmetry = TRUE,
      rnorm = rnorm, empirical = TRUE, tol = 1e-6
    ),
    dmvnorm = list(x = x, mean = m, sigma = s, log = TRUE),
    dmvnorm = list(
      x = x, mean = m, sigma = s, checkSymmetry = FALSE, allow_singular = TRUE, na = "marginal"
    ),
    cov_factor = list(loadings = x, sd = 1:5 / 2),
    cov_times = list(f = s, b = m),
    cov_times = list(f = cov_factor(precision = s), b = t(x)),
    rmvt = list(n = 3, sigma = cov_factor(loadings = m, sd = 1), df = 3),
    mle_scalemix = list(x = as.matrix(attitude[1:4]), family = "normal", factors = 1),
    mvrnorm = list(n = 4, mu = m, Sigma = s, tol = 1e-6, empirical = TRUE, EISPACK = FALSE),
    rmvt = list(n = 3, sigma = s, df = 3, delta = m, type = "shifted"),
    dmvt = list(x = x, delta = m, sigma = s, df = 3, log = TRUE, type = "Kshirsagar"),
    rmvlaplace = list(n = 3, location = m, sigma = s, skew = m),
    dmvlaplace = list(x = x, location = m, sigma = s, skew = m, log = TRUE),
    rscalemix = c(list(n = 3), mixture),
    rscalemix = c(list(n = 3), mixture, list(lower = m, upper = c(2, Inf))),
    dscalemix = c(list(x = x), mixture, list(lower = -2, upper = c(3, Inf))),
    dscalemix = c(list(x = x), mixture, list(method = "shift", nodes = 8, log = TRUE, se = TRUE)),
    dscalemix = list(x = x, mixing = mix_slash(2), ncp = m, method = "integrate", na = "marginal"),
    dscalemix = c(list(x = x), mixture, list(method = "mc", nodes = 8, se = TRUE)),
    loglik_scalemix = c(list(x = x), mixture, list(method = "rrs", nodes = 2, u = x)),
    score_scalemix = c(list(x = x), mixture, list(na = "marginal")),
    mix_family = list(law = function(df) mix_t(df[[1]]), init = c(df = 4), lower = 0, upper = 9),
    mle_scalemix = list(
      x = as.matrix(trees[1:2]), family = "t", ncp = FALSE, skew = FALSE, weights = rep(1, 31),
      init = c(df = 5), tol = 1e-6, maxit = 50
    ),
    mle_scalemix = list(x = dist ~ speed, family = law, skew = TRUE, data = cars),
    pmvnorm = c(list(lower = -1, upper = m + 1, mean = m, sigma = s), flags),
    pmvnorm = list(lower = -1, upper = 1:4, mean = 0, corr = r, algorithm = coarse),
    pmvt = c(list(lower = -1, upper = m, delta = m, df = 3, corr = s, type = "shifted"), flags),
    pmvt = list(lower = -1, upper = 1:4, delta = 0.5, df = 3, sigma = r, maxpts = 400),
    pscalemix = c(list(lower = -1, upper = 2), mixture, list(algorithm = coarse, log.p = TRUE)),
    qmvnorm = list(p = 0.9, tail = "both", mean = m, sigma = s, ptol = 0.01, trace = FALSE),
    qmvt = list(p = 0.9, df = 9, delta = 0, corr = r, algorithm = coarse, seed = 1),
    qscalemix = list(
      p = c(0.01, 0.9), mixing = law, location = 1, sigma = 2, ncp = 0.5, skew = 0.2, tail = "upper"
    ),
    qscalemix = c(list(p = 0.9), mixture, list(tail = "both")),
    qscalemix = list(p = 0.9, mixing = law, sigma = r, algorithm = GenzBretz(400, 0.05), seed = 1),
    rmvt = list(n = 5, sigma = each, df = 3, delta = x, type = "Kshirsagar"),
    rscalemix = list(n = 5, mixing = law, location = x, sigma = each, skew = m, lower = x - 1),
    dscalemix = list(x = x, mixing = law, sigma = each + c(diag(2)), ncp = m, upper = x + 1),
    pmvnorm = list(lower = x, upper = Inf, corr = each),
    GenzBretz = list(maxpts = 10, abseps = 0.1, releps = 0),
    Miwa = list(steps = 10, checkCorr = TRUE, maxval = 10),
    TVPACK = list(abseps = 0.1),
    cov_factor = list(sigma = s, method = "eigen", tol = 1e-6),
    cov_factor = list(sd = 1:2, corr = s),
    cov_factor = list(precision = s, method = "symmetric"),
    cov_factor = list(chol = chol(s)),
    cov_factor = list(data = x, method = "eigen"),
    cov_root = list(f = cov_factor(s)),
    mv_standardize = list(x = x, method = "zca-cor"),
    mv_standardize = list(x = x, mean = m, sigma = s, method = "pca"),
    mv_unstandardize = list(z = x, mean = m, sigma = s, method = "zca"),
    mv_match_moments = list(x = x, mean = m, sigma = s),
    mv_mahalanobis = list(x = x, mean = m, sigma = s),
    mv_conditional = list(mean = m, sigma = s, given = 1, values = 1:2, df = 3),
    mv_conditional = list(
      mean = m, sigma = s, given = 1, values = 2, mixing = mix_slash(2), ncp = m, skew = c(0.2, 0.1)
    ),
    mv_moments = replace(mixture, "mixing", list(mix_t(9))),
    mv_moments = c(mixture, list(lower = m, upper = c(2, Inf))),
    mv_moments = list(mixing = law, sigma = r, lower = 0, algorithm = GenzBretz(9, 1), seed = 1),
    mv_dist = mixture,
    mv_censored = list(lower = x, upper = x + (x > 0)),
    score_scalemix = c(list(x = mv_censored(x, x + (x > 0))), mixture),
    loglik_scalemix = c(list(x = mv_censored(x, x + (x > 0))), mixture, list(u = c(x))),
    as_mv_dist = list(x = mixture, newdata = NULL),
    mv_linear = list(dist = dist, A = x, b = 1),
    mv_shortfall = list(p = c(0.1, 0.5), dist = dist, weights = m, tail = "upper"),
    mv_conditional = list(mean = dist, given = 1, values = 2),
    rscalemix = list(n = 5, mixing = dist, lower = x, upper = x + (x > 0)),
    qscalemix = list(p = 0.1, mixing = law, location = x[, 1], sigma = each[1, 1, , drop = FALSE]),
    mix_normal = list(), mix_laplace = list(), mix_t = list(df = 3),
    mix_gig = list(lambda = 1, chi = 1, psi = 1), mix_lognormal = list(sdlog = 1),
    mix_slash = list(shape = 1), mix_discrete = list(values = c(1, 3), probs = c(0.9, 0.1)),
    mix_custom = list(
      quantile = qexp, log_density = function(w) -w, draw = rexp, support = c(0, Inf)
    ),
    pm_mcmc = list(
      log_lik = function(theta, u) -sum(theta^2), init = m, log_prior = function(theta) 0, iter = 3,
      warmup = 30, chains = 1, aux = 1, rho = 0.5, progress = FALSE, thin = 1, proposal = s
    ),
    fit_scalemix = list(
      x = x[, 1], family = "t", ncp = FALSE, skew = TRUE, prior = NULL, iter = 2, warmup = 0,
      chains = 1, method = "shift", nodes = 8
    ),
    fit_scalemix = list(
      x = dist ~ speed, prior = list(df = function(df) -df), iter = 2, warmup = 2, chains = 2,
      data = cars, init = c(df = 5)
    )
  )
}

# Objects that users may save, and what each gives. Their files in saved/ must never be remade.
saveable_objects <- function() {
  withr::with_seed(1, list(
    factor = cov_factor(cov(returns), "eigen"), singular = cov_factor(tcrossprod(1:3)),
    gig = mix_gig(1, 2, 3), by_quantile = mix_custom(stats::qexp, draw = stats::rexp),
    by_density = mix_custom(log_density = function(w) dbeta(w, 2, 2, log = TRUE), support = 0:1),
    standardized = mv_standardize(trees[1:6, ], method = "pca-cor"), algorithm = Miwa(),
    fit = brief(fit_scalemix(trees[, 1:2], ncp = TRUE, iter = 8, warmup = 0, chains = 2))
  ))
}

use_objects <- function(objects) {
  set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
  density <- function(law) scalemix::dscalemix(1:2, law, method = "shift", nodes = 3)
  unname(c(
    scalemix::rmvnorm(2, sigma = objects$factor), scalemix::dmvt(1:4, sigma = objects$factor),
    scalemix::dmvnorm(1:3, sigma = objects$singular, allow_singular = TRUE),
    sapply(objects[c("gig", "by_quantile", "by_density")], density),
    scalemix::rscalemix(2, objects$by_quantile, 0),
    predict(
      objects$standardized, datasets::trees[9, ]
    ), scalemix::mv_unstandardize(objects$standardized),
    scalemix::pmvnorm(upper = 1:4, sigma = objects$factor, algorithm = objects$algorithm),
    coef(objects$fit), simulate(objects$fit)[[1]][1, ]
  ))
}

# One draw or estimate down each random path. Their values in saved/ are promised for good.
seeded_results <- function() {
  sigma <- equicorrelation(3, 0.5)
  laws <- list(
    mix_normal(), mix_t(0.7), mix_t(5), mix_laplace(), mix_gig(1, 2, 3), mix_lognormal(1),
    mix_slash(2)
  )
  withr::with_seed(1, unlist(c(
    lapply(laws, function(law) rscalemix(40, law, 1:3, sigma, 1, 0.5)[c(1, 40), ]),
    lapply(c("shift", "rrs", "mc"), function(method) {
      dscalemix(diag(3), mix_t(5), ncp = 1, method = method, nodes = 3)
    }),
    list(
      rmvnorm(5, 1:3, sigma, empirical = TRUE),
      as.matrix(brief(pm_mcmc(function(theta, u) u - sum(theta^2), 1:2, NULL, 3, 60, 2, aux = 1)))
    )
  ), use.names = FALSE))
}
