sigma <- random_sigma(4)
mean <- c(a = 1, b = -1, c = 0, d = 2)
ncp <- c(0.5, -0.3, 0.2, 0.4)
skew <- c(-0.2, 0.1, 0.3, 0.1)

# Calls a function on a conditional distribution.
under <- function(rest, f, ...) {
  names(rest)[1] <- "location"
  do.call(f, c(list(...), rest))
}

# The log of marginal times conditional density, and of the joint one.
both_ways <- function(law, x, given, ncp = 0, skew = 0, sigma = diag(length(x)), mean = 0 * x) {
  ncp <- rep_len(ncp, length(x))
  skew <- rep_len(skew, length(x))
  density <- function(k) dscalemix(x[k], law, mean[k], sigma[k, k], ncp[k], skew[k], log = TRUE)
  rest <- mv_conditional(mean, sigma, given, x[given], mixing = law, ncp = ncp, skew = skew)
  c(density(given) + under(rest, dscalemix, x[-given], log = TRUE), density(seq_along(x)))
}

expect_product <- function(..., tolerance = 1e-9) {
  found <- both_ways(...)
  expect_close(found[1], found[2], tolerance)
}

test_that("joint density = marginal times conditional, for every law", {
  skip_on_cran()
  for (case in c(conforming_laws(), list(list(law = mix_normal())))) {
    for (drifts in list(c(0, 0), c(1, 0), c(0, 1), c(1, 1))) {
      for (x in list(c(0.3, -2, 1, 2.5), c(7, -5, 0.2, -4))) {
        for (given in list(2, c(4, 1, 2))) {
          expect_product(case$law, x, given, drifts[1] * ncp, drifts[2] * skew, sigma, unname(mean))
        }
      }
    }
  }
})

test_that("every function takes the conditional law, and agrees with plain integration", {
  skip_on_cran()
  withr::local_seed(1)
  withr::local_pdf(NULL)
  laws <- conforming_laws()
  for (name in names(laws)) {
    prior <- mean_over(laws[[name]])
    weight <- function(w) dnorm(2 / w, 0.5 - 0.2 * w) * dnorm(-1 / w, -0.3 + 0.1 * w) / w^2
    posterior <- function(f) prior(function(w) f(w) * weight(w)) / prior(weight)
    rest <- mv_conditional(
      numeric(3), diag(3), 1:2, c(2, -1), Inf, laws[[name]]$law, ncp[1:3], skew[1:3]
    )
    rest <- unserialize(serialize(rest, NULL))
    below <- function(q) posterior(function(w) pnorm(q / w, 0.2 + 0.3 * w))
    density <- posterior(function(w) dnorm(1 / w, 0.2 + 0.3 * w) / w)
    expect_close(c(under(rest, pscalemix, -Inf, 1)), below(1), 1e-9)
    expect_close(below(under(rest, qscalemix, 0.05)), 0.05, 1e-9)
    expect_close(under(rest, mv_moments)$mean, posterior(function(w) 0.2 * w + 0.3 * w^2), 1e-9)
    expect_close(under(rest, dscalemix, 1, method = "integrate"), density, 1e-9)
    expect_close(under(rest, dscalemix, 1, method = "shift"), density, 1e-5)
    for (method in c("rrs", "mc")) {
      estimates <- under(rest, dscalemix, matrix(1, 200), method = method, nodes = 20)
      expect_lt(abs(z_score(estimates, density)), 4, label = name)
    }
    expect_lt(abs(z_score(under(rest, rscalemix, 5000) < 1, below(1))), 4, label = name)
    slope <- posterior(function(w) (1 / w - 0.2 - 0.3 * w) * dnorm(1 / w, 0.2 + 0.3 * w) / w^2)
    expect_close(under(rest, score_scalemix, 1)$location, slope / density, 1e-7)
    # The plain rule's nodes each hold up to a hundredth of the mass.
    median <- quantile(rest$mixing, 0.5, names = FALSE)
    expect_lte(posterior(function(w) w < median * (1 - 1e-9)), 0.52)
    expect_gte(posterior(function(w) w <= median * (1 + 1e-9)), 0.48)
    expect_false(is.unsorted(quantile(rest$mixing, c(0, 1e-100, 1e-9, 0.3, 1 - 1e-9, 1))))
    expect_output(print(rest$mixing), "Mixing law")
    expect_no_error(plot(rest$mixing, strata = 3))
  }
})

test_that("closed families stay closed", {
  given <- function(law, ...) mv_conditional(mean, sigma, 1:2, c(2, 1), mixing = law, ...)
  plain <- mv_conditional(mean, sigma, 1:2, c(2, 1), df = 3)
  rest <- given(mix_t(3))
  expect_named(rest, c("mean", "sigma", "mixing", "ncp", "skew"))
  expect_identical(rest$mean, plain$mean)
  expect_identical(rest$ncp, c(c = 0, d = 0))
  expect_equal(rest$mixing, mix_gig(-2.5, rest$mixing$parameters[["chi"]], 0))
  expect_close(rest$sigma * rest$mixing$parameters[["chi"]] / 5, plain$sigma)
  expect_identical(given(mix_laplace(), skew = skew, ncp = c(0, 0, 1, 1))$mixing$family, "gig")
  expect_identical(given(mix_discrete(1:2, c(0.5, 0.5)), ncp = ncp)$mixing$family, "discrete")
  expect_identical(given(mix_normal(), ncp = ncp)$mixing, mix_normal())
  expect_output(print(given(mix_slash(2))$mixing), "mix_slash\\(shape = 2\\) given 2 variables")
})

test_that("conditioning twice is conditioning once", {
  for (case in conforming_laws()[c("t", "lognormal", "discrete", "three_kinds")]) {
    once <- mv_conditional(mean, sigma, 1:3, c(2, 1, -1), Inf, case$law, ncp, skew)
    first <- mv_conditional(mean, sigma, "b", 1, Inf, case$law, ncp, skew)
    twice <- with(first, mv_conditional(mean, sigma, c("c", "a"), c(-1, 2), Inf, mixing, ncp, skew))
    expect_close(under(twice, dscalemix, matrix(-2:5)), under(once, dscalemix, matrix(-2:5)), 1e-10)
  }
})

test_that("the law stays right for values that are far out, many, or on the centre", {
  skip_on_cran()
  laws <- lapply(conforming_laws(), `[[`, "law")
  for (law in laws) {
    past_table({
      expect_product(law, c(40, -30, 20), 1:2, 0.5, tolerance = 1e-10)
      expect_product(law, c(1e4, 1e4, -5e3), 1:2, 0.5, 0.1, tolerance = 1e-10)
      expect_product(law, c(1e-7, 1e-7), 1, 0.5)
      expect_product(law, c(0, 1), 1, 0.5, 0.2)
    })
  }
  x <- 1.7 * qnorm(ppoints(1001))
  for (law in laws[c("t", "lognormal", "slash", "bounded", "discrete", "gap", "three_kinds")]) {
    expect_product(law, x, 1:1000, 0.05, 0.01, tolerance = 1e-12)
  }
  # On the centre the weight is a power of W, which shifts a lognormal and steepens a slash.
  centred <- function(law) mv_conditional(0 * x, diag(1001), 1:1000, 0 * x[-1], Inf, law)$mixing
  expect_close(quantile(centred(mix_lognormal(0.5)), 0.1, FALSE), qlnorm(0.1, -250, 0.5), 1e-9, 0)
  expect_close(quantile(centred(mix_slash(2)), 0.9, FALSE), 0.1^(-1 / 1002))
  # A probability of 3^-1000 decides this density.
  law <- centred(mix_discrete(c(1, 3), c(0.5, 0.5)))
  expected <- dnorm(90, 0, 3, TRUE) - 1000 * log(3)
  expect_close(dscalemix(90, law, method = "exact", log = TRUE), expected)
  # So far out, a bounded W is at its edge.
  for (far in c(1e3, 1e6, 1e12, 1e100)) {
    edge <- mv_conditional(c(0, 0), diag(2), 1, far, mixing = laws$undeclared)
    expect_close(under(edge, dscalemix, 1), dnorm(1, 0, 3), 10 / far^2 + 1e-9)
  }
})

test_that("a custom t is conditioned as the t is", {
  skip_on_cran()
  by_density <- function(w) log(6) - 3 * log(w) + dchisq(3 / w^2, 3, log = TRUE)
  given <- function(law) mv_conditional(mean, sigma, 1:2, c(9, 1), mixing = law)
  custom <- given(mix_custom(log_density = by_density))
  expect_close(under(custom, dscalemix, 1:2), under(given(mix_t(3)), dscalemix, 1:2), 1e-9, 0)
  expect_equal(under(custom, mv_moments), under(given(mix_t(3)), mv_moments), tolerance = 1e-9)
})

test_that("a law with two peaks keeps both", {
  withr::local_seed(1)
  # The mean 30 W - 10 W^2 passes 20 at W = 1 and at W = 2.
  rest <- mv_conditional(c(0, 0), diag(2), 1, 20, Inf, mix_t(4), c(30, 0), c(-10, 0))
  density <- function(w) exp(-2 / w^2) / w^5
  prior <- mean_over(list(density = density, support = c(0, Inf), marks = 1.5))
  weight <- function(w) dnorm(20 / w, 30 - 10 * w) / w
  share <- prior(function(w) weight(w) * (w < 1.5)) / prior(weight)
  expect_close(quantile(rest$mixing, share, names = FALSE), 1.5, 1e-7)
  expect_lt(abs(z_score(rscalemix(1e4, rest$mixing, 0, 0, ncp = 1) < 1.5, share)), 4)
  for (steepness in c(1, 10, 1e3)) {
    for (x in c(0, 3, 40)) {
      expect_product(mix_t(4), c(20 * steepness, x), 1, c(30 * steepness, 0), c(-10 * steepness, 0))
    }
  }
})

test_that("a conditional law is a fixed family for the fitters", {
  withr::local_seed(1)
  law <- mv_conditional(c(0, 0), diag(2), 1, 3, mixing = mix_slash(2), ncp = 0.5)$mixing
  x <- rscalemix(400, law, 1:2, diag(2))
  fit <- mle_scalemix(x, law)
  expect_lt(max(abs(coef(fit) - c(1, 2, 1, 0, 1)) / sqrt(diag(vcov(fit)))), 4)
  expect_output(print(fit), "given 1 variable")
  expect_s3_class(brief(fit_scalemix(x, law, iter = 5, warmup = 5, chains = 1)), "pm_mcmc")
})

test_that("redundant values are allowed where they tell nothing more", {
  expand <- rbind(diag(4), c(1, 1, 0, 0), c(1, -1, 0, 0))
  wide <- function(values, ncp, law = mix_slash(3)) {
    mv_conditional(numeric(6), expand %*% sigma %*% t(expand), c(1, 2, 5), values, Inf, law, ncp)
  }
  rest <- wide(c(1, 2, 3), expand %*% ncp)
  simple <- mv_conditional(numeric(4), sigma, 1:2, 1:2, Inf, mix_slash(3), ncp)
  expect_close(quantile(rest$mixing, 1:3 / 4), quantile(simple$mixing, 1:3 / 4), 1e-10)
  expect_close(rest$ncp[1:2], simple$ncp)
  expect_identical(c(rest$ncp[3], rest$sigma[3, 3]), c(0, 0))
  expect_refused(wide(c(1, 2, 4), expand %*% ncp), "contradicts")
  expect_refused(wide(c(1, 2, 3), 1), "reveal W")
  expect_close(with(wide(c(1, 2, 2), 1, mix_normal()), mean + ncp)[3], 0)
})

test_that("what cannot be conditioned on is named", {
  given <- function(values = 1:2, ...) mv_conditional(mean, sigma, 1:2, values, ...)
  expect_refused(given(df = 3, mixing = mix_t(3)), "`df` or `mixing`")
  expect_refused(given(ncp = 1), "`ncp` needs `mixing`")
  expect_refused(given(df = 3, skew = skew), "`skew` needs `mixing`")
  expect_refused(given(diag(2), mixing = mix_t(3)), "`values` has 2 rows")
  expect_refused(given(mixing = 3), "`mixing`")
  expect_refused(given(mixing = mix_custom(draw = rexp)), "mv_conditional", "method")
  for (law in list(mix_laplace(), mix_custom(qexp), mix_custom(log_density = function(w) -w))) {
    expect_refused(given(mean[1:2], mixing = law), "infinite")
  }
  expect_refused(given(c(1e200, 0), mixing = mix_t(3)), "range of doubles")
  expect_warning(
    given(c(1e5, 0), mixing = mix_custom(function(u) qexp(u))), "extrapolated",
    class = "scalemix_warning_accuracy"
  )
  edited <- given(mixing = mix_slash(2))$mixing
  edited$tilt[["rest"]] <- 1
  expect_refused(dscalemix(1, edited), "edited", "object")
  expect_identical(given(data.frame(a = 1L, b = 2L), mixing = mix_t(3)), given(mixing = mix_t(3)))
})
