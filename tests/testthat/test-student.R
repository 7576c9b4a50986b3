test_that("rmvt gives mvtnorm's draws", {
  skip_if_not_installed("mvtnorm")
  for (type in c("shifted", "Kshirsagar")) {
    for (df in c(0, 0.5, 1, 4.5, 1e6, Inf)) {
      expect_as_peer("rmvt", 2500, random_sigma(3), df, c(a = 1, b = 2, c = 3), type)
    }
    expect_as_peer("rmvt", 9, cov(returns), 3, 1:4, type, method = "chol", pre0.9_9994 = TRUE)
  }
  expect_as_peer("rmvt", 3)
  expect_as_peer("rmvt", 60000, random_sigma(5), 4)
})

test_that("dmvt agrees with mvtnorm", {
  skip_if_not_installed("mvtnorm")
  for (p in c(1, 2, 7, 50)) {
    x <- withr::with_seed(p, rmvt(70, random_sigma(p), 3))
    for (df in c(0, 0.1, 1, 5, 100, Inf)) expect_as_peer("dmvt", x, seq_len(p), random_sigma(p), df)
  }
  expect_as_peer("dmvt", c(1, 2), log = FALSE)
  expect_close(sum(dmvt(returns, colMeans(returns), cov(returns), 5)), -8040.03158811)
})

test_that("dmvt is accurate at any df and any distance", {
  cases <- read_reference("student.csv")
  ours <- mapply(function(df, p, x) dmvt(c(x, numeric(p - 1)), df = df), cases$df, cases$p, cases$x)
  expect_close(ours, cases$log_density, 1e-13)
})

test_that("bad arguments of the t are named", {
  for (df in list(-1, NA, NaN, c(1, 2), "4", -Inf)) {
    expect_refused(rmvt(1, df = df), "`df`")
    expect_refused(dmvt(1, df = df), "`df`")
    expect_refused(mix_t(df), "`df`")
  }
  expect_refused(mix_t(0), "`df`")
  expect_refused(rmvt(1, mean = 1:2), "`mean`.*`delta`")
  expect_refused(rmvt(1, colour = 2), "`colour`")
  expect_refused(rmvt(1, delta = 1:3), "`delta`")
})

test_that("options in the dots of rmvt() mean the same by name, by prefix and by position", {
  draw <- function(...) withr::with_seed(1, rmvt(3, cov(returns), 4, 1:4, "shifted", ...))
  expected <- draw(method = "chol", pre0.9_9994 = TRUE)
  expect_false(isTRUE(all.equal(expected, draw(method = "chol"))))
  expect_identical(draw(pre0.9_9994 = TRUE, tol = 1e-6, method = "chol"), expected)
  expect_identical(draw(meth = "chol", pre = TRUE), expected)
  expect_identical(draw("chol", pre0.9_9994 = TRUE), expected)
  passing_on <- function(method) rmvt(3, cov(returns), 4, 1:4, method = method)
  expect_identical(withr::with_seed(1, passing_on()), draw())
  expect_refused(draw(checkSymmetry = NA), "checkSymmetry")
  expect_error(draw(tol = 1, tol = 2), "tol")
})
