# Missing values in places that no result depends on, and those that a class declares.

test_that("a row's location and matrix may be missing where its entries are", {
  skip_on_cran()
  withr::local_seed(1)
  for (turn in 1:60) {
    p <- 2 + turn %% 4
    x <- matrix(rnorm(6 * p), 6)
    x[sample(6 * p, 2 * p)] <- NA
    location <- matrix(rnorm(6 * p), 6)
    sigma <- vapply(1:6, function(i) 10^(turn %% 9 - 4) * random_sigma(p, turn + i), diag(p))
    padded <- sigma
    for (i in 1:6) padded[is.na(x[i, ]), , i] <- padded[, is.na(x[i, ]), i] <- NA
    both <- function(f, sigma, padded, ...) {
      expected <- unlist(f(x, mix_t(4), location, sigma, ..., na = "marginal"))
      actual <- unlist(f(x, mix_t(4), location + 0 * x, padded, ..., na = "marginal"))
      expect_close(actual, expected, 1e-9)
    }
    both(dscalemix, sigma, padded, log = TRUE)
    both(loglik_scalemix, sigma, padded, method = "exact")
    alone <- function(i) dscalemix(x[i, ], mix_t(4), 0 * x[i, ], padded[, , i], na = "marginal")
    expect_close(sapply(1:6, alone), dscalemix(x, mix_t(4), sigma = sigma, na = "marginal"), 1e-9)
    both(score_scalemix, sigma[, , 1], sigma[, , 1], skew = 0.1)
    expect_close(
      dmvnorm(x, location + 0 * x, padded, log = TRUE, na = "marginal"),
      dmvnorm(x, location, sigma, log = TRUE, na = "marginal"), 1e-9
    )
  }
})

test_that("a location that is missing where it is needed is refused, at that place", {
  x <- rbind(c(1, NA), c(0, 1))
  loglik <- function(location) {
    loglik_scalemix(x, mix_t(4), location, equicorrelation(2, 0.5), method = "exact", na = "marg")
  }
  expect_close(loglik(0 * x), dt(1, 4, log = TRUE) + dmvt(0:1, c(0, 0), equicorrelation(2, 0.5), 4))
  expect_refused(loglik(c(0, NA)), "`location`.*\\[2\\]")
  expect_refused(loglik(cbind(0, c(NA, NA))), "`location`.*\\[2, 2\\]")
  expect_refused(loglik(cbind(0, c(Inf, 0))), "`location`.*Inf")
})

test_that("dmvt() gives incomplete rows their margins, of either type", {
  skip_if_not_installed("mvtnorm")
  x <- with_gaps(returns[1:60, ])
  sigma <- cov(returns)
  delta <- 1:4 / 9
  margins <- apply(x, 1, function(row) {
    seen <- !is.na(row)
    own <- sigma[seen, seen, drop = FALSE]
    if (any(seen)) mvtnorm::dmvt(row[seen], delta[seen], own, df = 4) else 0
  })
  expect_close(dmvt(x, delta, sigma, 4, na = "marginal"), margins)
  expect_identical(is.na(dmvt(x, delta, sigma, 4)), !complete.cases(x))
  expect_close(
    dmvt(c(NA, 1.5), 1:2, diag(c(3, 1)), 4, FALSE, "Kshirsagar", na = "marg"), dt(1.5, 4, 2), 1e-9
  )
  noncentral <- function(x, delta) dmvt(x, delta, df = 5, type = "Kshirsagar", na = "marginal")
  expect_close(noncentral(c(NA, 1, 2), c(NA, 3, 3)), noncentral(1:2, c(3, 3)))
  expect_refused(noncentral(c(NA, 1, 2), c(3, NA, 3)), "`delta`")
  expect_refused(noncentral(diag(2), rbind(c(NA, 3), 1)), "`delta`")
  abbreviated <- dmvt(x, del = delta, s = sigma, l = FALSE, ch = FALSE)
  expect_identical(abbreviated, dmvt(x, delta, sigma, 1, FALSE))
  expect_refused(dmvt(x, n = "marginal"), "Unknown argument: `n`")
  expect_refused(dmvt(x, na = "omit"), "`na`")
})

test_that("with `checkSymmetry = FALSE`, nothing in the unread triangle matters", {
  skip_on_cran()
  skip_if_not_installed("mvtnorm")
  withr::local_seed(1)
  for (p in c(2:6, 40, 70)) {
    x <- matrix(rnorm(3 * p), 3)
    for (junk in c(NA, NaN, Inf, -1e308)) {
      sigma <- random_sigma(p)
      unread <- which(lower.tri(sigma))
      sigma[unread[seq(1, length(unread), by = sample(2, 1))]] <- junk
      expect_as_peer("dmvnorm", x, sigma = sigma, log = TRUE, checkSymmetry = FALSE)
      expect_as_peer("dmvt", x, sigma = sigma, df = 3, checkSymmetry = FALSE)
      expect_close(
        dmvt(x, sigma = array(sigma, c(p, p, 3)), checkSymmetry = FALSE),
        dmvt(x, sigma = random_sigma(p))
      )
      for (method in c("eigen", "chol")) {
        draw <- function(sigma) {
          withr::with_seed(1, rmvnorm(2, sigma = sigma, method = method, checkSymmetry = FALSE))
        }
        expect_close(draw(if (method == "chol") sigma else t(sigma)), draw(random_sigma(p)), 1e-9)
      }
    }
  }
  expect_true(is.na(dmvnorm(1:2, sigma = matrix(c(2, 0.5, NA, 1), 2), checkSymmetry = FALSE)))
})

test_that("values that haven declares missing are missing, however they come in", {
  skip_if_not_installed("haven")
  plain <- trees
  plain$Girth[c(3, 9)] <- plain$Height[5] <- NA
  coded <- lapply(plain, function(y) haven::labelled_spss(replace(y, is.na(y), 99), na_values = 99))
  survey <- tibble::as_tibble(coded)
  same <- function(use) expect_identical(use(survey), use(plain))
  same(function(data) unname(dmvnorm(data, colMeans(trees), cov(trees), na = "marginal")))
  same(function(data) dscalemix(data$Girth, mix_t(3), 13, 9))
  same(function(data) coef(mle_scalemix(data, "normal")))
  same(function(data) coef(mle_scalemix(cbind(Girth, Volume) ~ Height, "normal", data = data)))
  same(function(data) with(data, coef(mle_scalemix(cbind(Girth, log(Height)) ~ 1, "normal"))))
  same(function(data) coef(mle_scalemix(cbind(a = data$Girth, b = data$Volume) ~ 1, "normal")))
  same(function(data) {
    coef(mle_scalemix(cbind(Girth, Volume) ~ Height, "normal", data = list2env(as.list(data))))
  })
  same(function(data) {
    waves <- list(list(first = data))
    coef(mle_scalemix(cbind(a = waves[[1]]$first$Girth, b = trees$Volume) ~ 1, "normal"))
  })
  survey$site <- haven::labelled_spss(c(9, rep(1:2, 15)), c(dry = 1, wet = 2), na_values = 9)
  by_site <- mle_scalemix(Volume ~ haven::as_factor(site), "normal", data = survey)
  means <- tapply(trees$Volume[-1], rep(1:2, 15), mean)
  expect_close(unname(predict(by_site, survey[2:3, ])), unname(c(means)), 1e-6)
  fit <- mle_scalemix(cbind(Girth, Volume) ~ Height, "normal", data = survey)
  same(function(data) predict(fit, data, type = "conditional"))
  expect_identical(coef(expect_silent(update(fit))), coef(fit))
  expect_refused(mle_scalemix(trees, weights = coded$Height), "`weights`")
})
