expect_unsound <- function(code, pattern, kind) {
  testthat::expect_warning(fit <- code, pattern, class = paste0("scalemix_warning_", kind))
  testthat::expect_false(fit$converged)
  testthat::expect_output(print(fit), "NOT A SOUND FIT")
}

test_that("a collapse names the rows, column or plane that it is onto", {
  withr::local_seed(1)
  expect_refused(mle_scalemix(returns, "laplace"), "26 tied rows.*row 127", "collapse")
  expect_refused(mle_scalemix(MASS::Boston[c("zn", "medv")]), "zn.*tied at 0 in 372", "collapse")
  x <- matrix(rnorm(600), 200, dimnames = list(NULL, c("a", "b", "c")))
  tied <- x
  tied[1:130, ] <- rep(c(1, 2, 3), each = 130)
  expect_refused(mle_scalemix(tied), "130 tied rows", "collapse")
  flat <- x
  flat[1:180, "c"] <- x[1:180, "a"] - x[1:180, "b"]
  expect_refused(mle_scalemix(flat), "180 of 200 rows.*linearly related", "collapse")
  exact <- data.frame(z = 1:40, y = 2 * (1:40) + (1:40 %% 5 == 0) * rnorm(40))
  expect_refused(mle_scalemix(y ~ z, data = exact), "32 rows.*fit exactly", "collapse")
  expect_refused(mle_scalemix(density ~ ., data = MASS::rotifer), "fewer terms", "collapse")
  laplace <- rmvlaplace(300, c(0, 0), diag(2))
  expect_unsound(mle_scalemix(laplace, "laplace"), "onto row", "collapse")
})

test_that("data that cannot tell the parameters are refused by name", {
  expect_refused(mle_scalemix(returns[1:4, ]), "too few rows: 4.*at least 5")
  expect_refused(mle_scalemix(cbind(trees, k = 1)), "k.*constant")
  expect_refused(mle_scalemix(cbind(trees, k = NA)), "k.*never observed")
  expect_refused(mle_scalemix(cbind(trees, k = trees$Girth - trees$Height)), "Girth.*Height.*k")
  apart <- cbind(a = c(1:9, rep(NA, 9)), b = c(rep(NA, 9), (1:9)^2))
  expect_refused(mle_scalemix(apart), "never observed in the same row")
  cars <- transform(mtcars, hp = ifelse(cyl == 6, NA, hp))
  expect_refused(mle_scalemix(cbind(mpg, hp) ~ factor(cyl), data = cars), "aliased.*hp")
  scarce <- transform(trees, Volume = replace(Volume, -(1:3), NA))
  expect_refused(mle_scalemix(scarce, "normal"), "together in too few rows: 3")
  expect_refused(mle_scalemix(rbind(returns, 1e9), "normal"), "Row 1860.*far out")
  expect_refused(mle_scalemix(trees, "normal", ncp = TRUE), "`ncp`.*aliased")
  expect_refused(mle_scalemix(replace(returns, 5, Inf)), "`x`")
  expect_refused(mle_scalemix(replace(returns, 5, 1e200)), "Row 5.*too far")
})

test_that("a search that ends short of a maximum says so", {
  expect_unsound(mle_scalemix(returns, skew = TRUE, maxit = 2), "`maxit` = 2", "convergence")
  expect_unsound(mle_scalemix(faithful, "nig", ncp = TRUE), "singular limit", "limit")
  expect_unsound(mle_scalemix(MASS::mammals, "nig"), "scale of `sigma`", "limit")
  expect_unsound(mle_scalemix(c(returns[, 1], 1e20), "nig", maxit = 200), "`omega`", "limit")
  expect_unsound(mle_scalemix(precip, mix_slash(5000), ncp = TRUE), "from the location", "limit")
  # The density of this W has a pole, so the limit has no height that a fit could be near.
  expect_unsound(mle_scalemix(Wt ~ Dose + Time + conc, "vg", TRUE, data = Theoph), "AIC", "limit")
  # A drift that gains next to nothing does not displace the normal, in any units.
  for (unit in c(1, -37, 0.013)) {
    light <- mle_scalemix(unit * Employed ~ GNP.deflator, "slash", ncp = TRUE, data = longley)
    expect_true(light$converged)
  }
  expect_unsound(mle_scalemix(rivers, mix_lognormal(2.5)), "nearly a pole", "collapse")
  scaled <- mix_family(function(theta) mix_gig(-theta[["a"]], theta[["b"]], 0), c(a = 2, b = 2), 0)
  expect_unsound(mle_scalemix(returns, scaled), "`b` is not identified", "convergence")
  skip_if_not_installed("MASS")
  few <- MASS::cement[1:4]
  expect_unsound(mle_scalemix(x1 ~ ., mix_slash(0.4), data = few), "only a local", "collapse")
})

test_that("wrong arguments are named", {
  expect_refused(mle_scalemix(iris), "Species")
  expect_refused(mle_scalemix(cbind(Species, Petal.Width) ~ 1, data = iris), "Species")
  expect_refused(mle_scalemix(~wt, data = mtcars), "`x`")
  expect_refused(mle_scalemix(mpg ~ nothing, data = mtcars), "`x`.*nothing")
  expect_refused(mle_scalemix(mpg ~ log(am), data = mtcars), "log\\(am\\).*finite")
  expect_refused(mle_scalemix(mpg ~ wt, mtcars), "`data = `")
  expect_refused(mle_scalemix(trees, data = mtcars), "`data`")
  expect_refused(mle_scalemix(trees, "cauchy"), "`family`")
  expect_refused(mle_scalemix(trees, weights = 1:2), "`weights`")
  expect_refused(mle_scalemix(trees, weights = c(-1, 1:30)), "`weights`")
  expect_refused(mle_scalemix(trees, init = c(nu = 3)), "`init`.*nu")
  expect_refused(mle_scalemix(trees, init = list(sigma = diag(2))), "init\\$sigma")
  expect_refused(mle_scalemix(trees, init = c(df = -1)), "`init`.*df")
})

test_that("a family of one's own is checked, and may fail away from its start", {
  law <- function(theta) mix_t(theta[["df"]])
  expect_refused(mix_family(law, 4), "`init`.*name")
  expect_refused(mix_family(law, c(df = 4), lower = 4), "strictly between")
  expect_refused(mix_family(law, c(df = 4), lower = c(nu = 0)), "`lower`")
  expect_refused(mix_family(law, c(sigma = 4)), "`sigma`")
  expect_refused(mix_family(function(theta) 1, c(df = 4)), "mixing law", "callback")
  expect_refused(mix_family(law, c(df = -4)), "df = -4", "callback")
  expect_output(print(mix_family(law, c(df = 4), 0)), "df +4 +0 +Inf")
  unbounded <- mle_scalemix(returns, mix_family(law, c(df = 40)))
  expect_close(coef(unbounded)[["df"]], 6.18, 1e-3)
})

test_that("a collapse is told with true counts, and without ties that are not there", {
  skip_if_not_installed("MASS")
  expect_refused(mle_scalemix(MASS::biopsy[2:10]), "`V2`.*at 1 in 384 of 699", "collapse")
  expect_refused(mle_scalemix(y3 ~ x3, data = anscombe), "[0-9] rows.*fit exactly", "collapse")
})
