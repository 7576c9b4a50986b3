censored_loglik <- function(case, ...) {
  do.call(loglik_scalemix, c(case[names(case) != "loadings"], method = "integrate", ...))
}

censored_score <- function(case, ...) {
  do.call(score_scalemix, c(case[names(case) != "loadings"], list(...)))
}

censored_counts <- function(x) rowSums(x$lower < x$upper, na.rm = TRUE)

test_that("a row's likelihood is the one-factor integral, for any kinds of entry", {
  for (p in c(1, 3, 6)) {
    for (law in gridded_laws()) {
      case <- censored_case(p, 6)
      if (p == 3) case[c("ncp", "skew")] <- list(0, 0)
      found <- with(
        case, dscalemix(x, law$law, location, sigma, ncp, skew, "integrate", log = TRUE)
      )
      exact <- with(case, censored_by_factor(x, law$grid, loadings, location, ncp, skew))
      is_few <- censored_counts(case$x) <= 3
      expect_close(found[is_few], exact[is_few], 1e-9)
      expect_close(found[!is_few], exact[!is_few], 5e-4)
    }
  }
})

test_that("every law's censored rows are its densities and probabilities", {
  skip_on_cran()
  sigma <- random_sigma(2)
  x <- rbind(c(0.3, -1), c(2, 0.5), c(NA, 1))
  lower <- rbind(c(-Inf, 0.2), c(-1, -2), c(3, -Inf))
  upper <- rbind(c(0.5, Inf), c(0.4, 1), c(Inf, Inf))
  for (case in conforming_laws()) {
    law <- list(case$law, c(0.1, 0), sigma, c(0.3, -0.2), c(0.1, 0.2))
    density <- function(x, ...) do.call(dscalemix, c(list(x), law, method = "integrate", ...))
    expect_close(density(mv_censored(x, x)), density(x, na = "marginal"), 1e-8, 0)
    exact <- do.call(pscalemix, c(list(lower, upper), law, list(GenzBretz(abseps = 1e-9))))
    expect_close(density(mv_censored(lower, upper)), c(exact), 1e-7)
  }
})

test_that("the score is the likelihood's derivative, by the limits too", {
  withr::local_seed(1)
  laws <- c(list(mix_normal()), lapply(conforming_laws()[c("t", "gap", "discrete")], `[[`, "law"))
  for (p in c(1, 3, 6)) {
    for (law in laws) {
      case <- c(censored_case(p, 6), mixing = list(law))
      score <- censored_score(case)
      expect_close(score$loglik, censored_loglik(case), 1e-9)
      slope <- function(part, moved) {
        slope_at_zero(function(by) censored_loglik(replace(case, part, list(moved(by)))), 1e-4)
      }
      for (part in c("location", "sigma", "ncp", "skew")) {
        move <- replace(case[[part]], TRUE, rnorm(length(case[[part]])))
        if (part == "sigma") move <- (move + t(move)) / 8
        expect_close(sum(score[[part]] * move), slope(part, \(by) case[[part]] + by * move), 1e-6)
      }
      lower <- matrix(runif(6 * p), 6)
      upper <- ifelse(case$x$lower < case$x$upper & !is.na(case$x), runif(6 * p), lower)
      moved <- function(by) mv_censored(case$x$lower + by * lower, case$x$upper + by * upper)
      expect_close(sum(score$lower * lower + score$upper * upper), slope("x", moved), 1e-6)
    }
  }
})

test_that("a law's parameter, weights and each row have their scores", {
  case <- c(censored_case(5, 8), mixing = list(mix_t(4)))
  at <- function(by) censored_loglik(replace(case, "mixing", list(mix_t(4 + by))))
  expect_close(censored_score(case)$mixing[["df"]], slope_at_zero(at), 1e-6)
  weights <- c(2, 0, 1, 3, 0.5, 1, 1, 4)
  rows <- censored_score(case, by_row = TRUE)
  summed <- censored_score(case, weights = weights)
  expect_close(summed$loglik, sum(weights * rows$loglik))
  expect_close(c(summed$sigma), c(matrix(rows$sigma, 25) %*% weights), 1e-11)
  expect_close(summed$skew, colSums(weights * rows$skew), 1e-11)
  expect_close(summed$lower, weights * rows$lower, 1e-11)
})

test_that("the curvature is the same at steps from 1e-5 to 1e-2", {
  for (law in list(mix_normal(), mix_t(5))) {
    case <- c(censored_case(7, 10, c(1, 2, 2, 2, 0)), mixing = list(law))
    moved <- function(by) {
      modifyList(case, list(location = case$location + by, sigma = case$sigma + by * diag(7) / 4))
    }
    slope <- function(by) with(censored_score(moved(by)), sum(location) + sum(diag(sigma)) / 4)
    steps <- 10^(-5:-2)
    by_score <- vapply(steps, function(by) (slope(by) - slope(-by)) / (2 * by), 0)
    by_value <- vapply(steps, function(by) {
      sum(c(1, -2, 1) * vapply(c(-by, 0, by), function(at) censored_loglik(moved(at)), 0)) / by^2
    }, 0)
    expect_close(c(by_score, by_value), rep(by_score[[2]], 8), 1e-4)
  }
})

test_that("very narrow limits give the density times their widths", {
  case <- censored_case(5, 6)
  x <- withr::with_seed(1, rmvt(6, case$sigma, 5))
  for (law in list(mix_normal(), mix_t(4))) {
    exact <- dscalemix(x, law, case$location, case$sigma, log = TRUE)
    for (half in 2^-c(10, 14, 17, 30)) {
      found <- dscalemix(
        mv_censored(x - half, x + half), law, case$location, case$sigma, log = TRUE
      )
      expect_close(found - 5 * log(2 * half), exact, 1e-5)
    }
  }
})

test_that("far in a tail the likelihood and score keep their digits", {
  for (far in c(10, 40, 1e4)) {
    score <- score_scalemix(mv_censored(far, Inf), mix_normal(), 0, 1)
    exact <- pnorm(-far, log.p = TRUE)
    expect_close(score$loglik, exact)
    expect_close(score$location, exp(dnorm(far, log = TRUE) - exact), 1e-7)
    expect_close(dscalemix(mv_censored(far, Inf), mix_t(3), 0, 1), pt(-far, 3), 1e-9, 0)
  }
  for (p in c(2, 3, 6)) {
    loadings <- rep(0.6, p)
    x <- mv_censored(t(rep(9, p)), Inf)
    found <- dscalemix(x, mix_normal(), numeric(p), one_factor(loadings), log = TRUE)
    exact <- log_one_factor(rep(9, p), Inf, loadings, factor = seq(0, 25, by = 0.02))
    expect_close(found, exact, 1e-5)
  }
})

test_that("the random methods are positive and unbiased, however noisy", {
  skip_on_cran()
  withr::local_seed(1)
  case <- censored_case(7, 3, c(2, 2, 2, 2, 0))
  rows <- case$x[rep(1:3, 2000), ]
  for (law in gridded_laws()[c("normal", "t", "discrete")]) {
    exact <- with(case, censored_by_factor(x, law$grid, loadings, location, ncp, skew))
    for (method in c("shift", "rrs", "mc")) {
      ratios <- function(nodes, kept = TRUE) {
        found <- with(case, dscalemix(
          rows[kept, ], law$law, location, sigma, ncp, skew, method, nodes, log = TRUE
        ))
        matrix(exp(found - exact), 3)
      }
      noisy <- ratios(2)
      expect_gt(min(noisy), 0)
      expect_lt(max(abs(apply(noisy, 1, z_score))), 4)
      expect_lt(sd(ratios(64, 1:300)), sd(noisy) / 3)
    }
  }
})

test_that("`u` fixes an estimate, which is unbiased over it", {
  withr::local_seed(2)
  case <- censored_case(6, 2, c(1, 2, 2, 2, 0))
  law <- gridded_laws()$t
  at <- function(u) with(case, loglik_scalemix(x, law$law, location, sigma, nodes = 4, u = u))
  u <- matrix(rnorm(12 * 600), 12)
  expect_identical(at(u[, 1]), at(u[, 1]))
  exact <- sum(with(case, censored_by_factor(x, law$grid, loadings, location)))
  expect_lt(abs(z_score(exp(apply(u, 2, at) - exact))), 4)
  expect_lt(abs(at(u[, 1]) - at(u[, 1] + 1e-6)), 1e-3)
  expect_refused(at(rnorm(2)), "`u`")
})

test_that("no result depends on the threads", {
  case <- c(censored_case(5, 300), mixing = list(mix_normal()))
  on <- function(threads) {
    withr::local_options(scalemix.threads = threads)
    random <- withr::with_seed(1, with(case, loglik_scalemix(x, mix_t(4), location, sigma)))
    list(censored_score(case), random)
  }
  expect_identical(on(1), on(2))
})

test_that("a Surv() and a data frame are read as their limits", {
  skip_if_not_installed("survival")
  density <- function(x, sigma) dscalemix(x, mix_t(4), rep(1, NROW(sigma)), sigma, log = TRUE)
  same <- function(x, lower, upper) {
    expect_equal(density(x, 2), density(mv_censored(lower, upper), 2))
  }
  same(survival::Surv(1:3, c(1, 0, NA)), c(1, 2, NA), c(1, Inf, NA))
  same(survival::Surv(1:2, c(1, 0), type = "left"), c(1, -Inf), 1:2)
  interval <- survival::Surv(c(1, NA, 2, 3), c(2, 1, NA, 3), type = "interval2")
  same(interval, c(1, -Inf, 2, 3), c(2, 1, Inf, 3))
  expect_refused(density(survival::Surv(1:2, 3:4, 0:1), 2), "`x`.*counting")
  frame <- data.frame(a = mv_censored(c(1, -Inf), c(1, 2)), b = 3:4)
  expect_equal(density(frame, diag(2)), density(cbind(frame$a, 3:4), diag(2)))
})

test_that("the object is indexed, combined and shown as its entries", {
  x <- mv_censored(c(a = 1, b = -Inf, c = 2, d = 0, e = NA), c(1, 3, Inf, 1, NA))
  expect_identical(format(x), c(a = "1", b = "<3", c = ">2", d = "[0, 1]", e = "NA"))
  expect_identical(unname(summary(x)), rep(1L, 5))
  expect_identical(x[2:3]$upper, c(b = 3, c = Inf))
  expect_identical(c(x[1], 7)$lower, c(a = 1, 7))
  expect_identical(dim(rbind(cbind(x, y = 1:5), 0)), c(6L, 2L))
  expect_identical(na.omit(data.frame(x))$x$lower, c(1, -Inf, 2, 0))
  expect_identical(mv_censored(-Inf, Inf), mv_censored(NA, NA))
  expect_identical(c(table(x[c(2, 1, 2)])), c("1" = 1L, "<3" = 2L))
  expect_named(sort(x), c("d", "a", "c", "b"))
  expect_refused(log(x), "no arithmetic")
})

test_that("bad limits and laws are refused by name", {
  x <- mv_censored(rbind(0:1), Inf)
  expect_refused(mv_censored(cbind(1, 3), cbind(2, 2)), "`lower` and `upper` are crossed.*1, 2")
  expect_refused(mv_censored(Inf, Inf), "infinite")
  expect_refused(mv_censored(1:3, 1:2), "`upper`")
  expect_refused(mv_censored("a", 1), "`lower`")
  expect_warning(mv_censored(1, NA), "open side", class = "scalemix_warning_ignored")
  expect_refused(dscalemix(x, mix_t(3), 0:1, matrix(1, 2, 2)), "positive definite `sigma`")
  expect_refused(dscalemix(x, mix_t(3), 0:1, diag(2), lower = 0), "`lower`")
  expect_refused(dscalemix(x, mix_t(3), 0:1, diag(2), method = "exact"), "`method`", "method")
  expect_refused(dscalemix(`attr<-`(x, "format", 2L), mix_t(3), 0:1, diag(2)), "`x`", "object")
})
