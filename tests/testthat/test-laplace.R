test_that("the Laplace density has its known values", {
  at_unit <- function(p) dmvlaplace(c(1, numeric(p - 1)), log = TRUE)
  expected <- c(-2.5754267658981, -4.2085941081722, -4.7857607103905, 622.99871541435)
  expect_close(vapply(c(2, 5, 10, 400), at_unit, 0), expected, 1e-13)
  x <- c(-1e300, -3, 0, 1e-300, 1e-8, 0.5, 700)
  expect_close(dmvlaplace(matrix(x), log = TRUE), -sqrt(2) * abs(x) - log(2) / 2)
  expect_identical(dmvlaplace(c(0, 0)), Inf)
  expect_close(
    sum(dmvlaplace(returns, colMeans(returns), cov(returns), log = TRUE)), -7958.05075019
  )
})

test_that("the Laplace density holds 1e-12 at any dimension and distance", {
  cases <- read_reference("laplace.csv")
  ours <- mapply(function(p, x) dmvlaplace(c(x, numeric(p - 1)), log = TRUE), cases$p, cases$x)
  expect_close(ours, cases$log_density)
})

test_that("Laplace draws have the stated moments", {
  sigma <- random_sigma(2)
  skew <- c(1, -0.5)
  x <- withr::with_seed(1, rmvlaplace(1e5, c(3, 4), sigma, skew))
  centred <- sweep(x, 2, c(3, 4) + skew)
  for (i in 1:2) {
    expect_lt(abs(z_score(centred[, i], 0)), 4)
    expect_lt(abs(z_score(centred[, 1] * centred[, i], sigma[1, i] + skew[1] * skew[i])), 4)
  }
})
