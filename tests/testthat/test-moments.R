sigma <- random_sigma(3)

without_some <- function(code) suppressWarnings(code, "scalemix_warning_moments")

# The moments of W, or with `power = 2` of its square.
of_scale <- function(law, power = 1) {
  unname(unlist(mv_moments(law, 0, 0, ncp = as.numeric(power == 1), skew = as.numeric(power == 2))))
}

test_that("moments are the integrals of their conditional values, for every law", {
  skip_on_cran()
  location <- c(1, -2, 0)
  laws <- conforming_laws()
  indices <- c(t = 3.5, inverse_gamma = 4, slash = 2.5, three_kinds = 3)
  ncp <- c(0.5, 0, -1)
  skew <- c(0.3, 0, 0)
  orders <- outer(1 + (skew != 0), 1 + (skew != 0), "+")
  for (name in names(laws)) {
    mean <- mean_over(laws[[name]])
    drift <- function(w, k) w * ncp[k] + w^2 * skew[k]
    shift <- vapply(1:3, function(k) mean(function(w) drift(w, k)), 0)
    entry <- function(i, j) {
      mean(function(w) w^2 * sigma[i, j] + (drift(w, i) - shift[i]) * (drift(w, j) - shift[j]))
    }
    moments <- function() without_some(mv_moments(laws[[name]]$law, location, sigma, ncp, skew))
    exists <- orders < min(indices[name], Inf, na.rm = TRUE)
    # Their quantile functions end at 1e-14, beyond which their highest moments still have mass.
    is_guessed <- name %in% c("censored", "three_kinds")
    expect_warning(found <- moments(), if (is_guessed) "extrapolated" else NA)
    tolerance <- if (is_guessed) 1e-5 else 1e-9
    expect_identical(is.finite(found$cov), exists, label = name)
    expect_close(found$mean, location + shift, tolerance)
    expect_close(found$cov[exists], outer(1:3, 1:3, Vectorize(entry))[exists], tolerance)
    expect_identical(found$cov, t(found$cov))
  }
})

test_that("closed forms hold, up to the edge of existence", {
  expect_identical(mv_moments(mix_normal(), 1:3, sigma, 1, 2), list(mean = 4:6 + 0, cov = sigma))
  for (df in c(2 + 1e-9, 2.01, 5, 1e4, 1e14)) {
    expect_close(mv_moments(mix_t(df), 1:3, sigma)$cov, df / (df - 2) * sigma, 1e-12, floor = 0)
  }
  expect_close(mv_moments(mix_laplace(), 1:3, sigma, skew = 3:1)$cov, sigma + 3:1 %o% 3:1)
  expect_close(of_scale(mix_t(4.01), 2), c(4.01 / 2.01, 2 * 4.01^2 / (2.01^2 * 0.01)))
  # An inverse Gaussian with mean 2 and shape 12.
  expect_close(of_scale(mix_gig(-0.5, 12, 3), 2), c(2, 8 / 12))
})

test_that("a nearly constant W keeps the digits of its variance", {
  relative <- function(found, expected) expect_close(found, expected, 1e-10, floor = 0)
  for (s in c(1e-12, 1e-6, 0.1, 0.2)) {
    relative(of_scale(mix_lognormal(s))[2], exp(s^2) * expm1(s^2))
    relative(of_scale(mix_lognormal(s), 2)[2], exp(4 * s^2) * expm1(4 * s^2))
  }
  for (df in c(20, 1e6, 1e15)) {
    relative(of_scale(mix_t(df), 2)[2], 2 * df^2 / ((df - 2)^2 * (df - 4)))
    relative(of_scale(mix_gig(df, 0, 7), 2)[2], 4 * df / 49)
  }
  relative(of_scale(mix_slash(1e6))[2], 1e6 / ((1e6 - 1)^2 * (1e6 - 2)))
  relative(of_scale(mix_discrete(1000 + c(0, 2^-30), c(0.5, 0.5)))[2], 2^-62)
  # The drifts cancel to first order, which leaves (W - 1)^2.
  expect_close(mv_moments(mix_lognormal(1e-5), 0, 0, -2, 1)$cov[1], 2e-20, 1e-8, floor = 0)
})

test_that("each entry exists or not by itself, with a warning that says why", {
  moments <- function(df) without_some(mv_moments(mix_t(df), 1:3, sigma, skew = c(1, -1, 0)))
  kinds <- function(x) ifelse(is.finite(x), 0, x)
  expect_identical(kinds(moments(4)$cov), rbind(c(Inf, -Inf, 0), c(-Inf, Inf, 0), 0))
  expect_identical(
    kinds(moments(3)$cov), rbind(c(Inf, -Inf, NaN), c(-Inf, Inf, NaN), c(NaN, NaN, 0))
  )
  expect_identical(moments(2), list(mean = c(Inf, -Inf, 3), cov = replace(sigma * NaN, 9, Inf)))
  expect_identical(moments(1), list(mean = c(Inf, -Inf, NaN), cov = sigma * NaN))
  expect_warning(
    mv_moments(mix_t(3.5), c(a = 0, b = 0), skew = 0:1),
    "E\\(W\\^4\\).*3.5.*variance is infinite for variable 2 \\(`b`\\)",
    class = "scalemix_warning_moments"
  )
  singular <- without_some(mv_moments(mix_t(2), 1:3, tcrossprod(c(1, -2, 0))))
  expect_identical(singular$cov, rbind(c(Inf, -Inf, 0), c(-Inf, Inf, 0), 0))
  expect_identical(mv_moments(mix_t(0.5), 3, 0), list(mean = 3, cov = matrix(0)))
  expect_warning(mv_moments(mix_lognormal(50), 0, 1, -1, 1), "range", "scalemix_warning_moments")
})

test_that("a custom law's tail is never trusted in silence", {
  skip_on_cran()
  custom_t <- function(df) {
    list(
      mix_custom(function(u) sqrt(df / qchisq(u, df, lower.tail = FALSE))),
      mix_custom(log_density = function(w) log(2 * df / w^3) + dchisq(df / w^2, df, log = TRUE))
    )
  }
  half_cauchy <- list(
    mix_custom(function(u) tan(pi * u / 2)),
    mix_custom(log_density = function(w) log(2 * dcauchy(w)))
  )
  for (law in c(custom_t(1), half_cauchy)) {
    expect_warning(
      found <- past_table(mv_moments(law, 0)), "table", class = "scalemix_warning_moments"
    )
    expect_false(is.finite(found$cov))
  }
  for (law in custom_t(2.01)) {
    expect_warning(found <- mv_moments(law, 0), "extrapolated", class = "scalemix_warning_accuracy")
    expect_close(found$cov[1], 201, 1e-4)
  }
  for (law in custom_t(8)) expect_close(expect_no_warning(mv_moments(law, 0))$cov[1], 8 / 6, 1e-9)
})

test_that("names are kept, and bad input is named", {
  named <- mv_moments(mix_t(5), colMeans(trees), cov(trees))
  expect_identical(dimnames(named$cov), dimnames(cov(trees)))
  expect_identical(named$mean, colMeans(trees))
  expect_equal(mv_moments(mix_t(5), unname(colMeans(trees)), cov_factor(data = trees)), named)
  expect_identical(mv_moments(mix_t(5), colMeans(trees), as.data.frame(cov(trees))), named)
  expect_refused(mv_moments(mix_t(5), 1:2, sigma), "`location`")
  expect_refused(mv_moments(mix_t(5), 1:3, sigma, ncp = 1:2), "`ncp`")
  expect_refused(mv_moments(mix_t(5), 1:2, matrix(c(1, 2, 2, 1), 2)), "`sigma`", "covariance")
  expect_refused(mv_moments(mix_custom(draw = rexp), 0), "mv_moments", "method")
})
