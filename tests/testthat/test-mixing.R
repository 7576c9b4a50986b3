laws <- conforming_laws()
sigma <- matrix(c(2, 0.6, 0.6, 1), 2)
location <- c(1, -1)
drifts <- list(
  list(ncp = 0, skew = 0), list(ncp = c(1, -0.5), skew = 0), list(ncp = 0, skew = c(0.3, 0.2)),
  list(ncp = c(1, -0.5), skew = c(-0.3, 0.2))
)

for (name in names(laws)) {
  case <- laws[[name]]

  test_that(paste(name, "gives one density by every method"), {
    skip_on_cran()
    withr::local_seed(1)
    row <- c(2.2, -0.4)
    for (drift in drifts) {
      conditional <- Vectorize(function(w) {
        square <- mahalanobis(row, location + w * drift$ncp + w^2 * drift$skew, sigma) / w^2
        exp(-square / 2) / (2 * pi * w^2 * sqrt(det(sigma)))
      })
      truth <- expect_over(case, conditional)
      ratio <- function(times, ...) {
        dscalemix(
          repeat_row(row, times), case$law, location, sigma, drift$ncp, drift$skew, ...
        ) / truth
      }
      expect_close(c(ratio(1), ratio(1, method = "integrate")), c(1, 1), 1e-9)
      expect_close(ratio(20, method = "shift", nodes = 128), rep(1, 20), 1e-7)
      # Over atoms alone, "shift" has no error to take a z-score of.
      for (method in c(if (!is_discrete(case)) "shift", "rrs", "mc")) {
        expect_lt(abs(z_score(ratio(4000, method = method, nodes = 3))), 4.5)
      }
    }
  })

  test_that(paste(name, "draws from that density, and knows its quantiles"), {
    withr::local_seed(1)
    x <- rscalemix(4e4, case$law, 1, 2, ncp = 0.8, skew = -0.2)
    density <- function(x) dscalemix(matrix(x), case$law, 1, 2, ncp = 0.8, skew = -0.2)
    edges <- c(-3, -1, 0.3, 0.9, 1.1, 1.7, 2.5, 4, 6)
    mass <- mapply(function(a, b) integrate(density, a, b)$value, edges[-9], edges[-1])
    counts <- table(cut(x, edges), useNA = "always")
    expect_gt(chisq.test(counts, p = c(mass, 1 - sum(mass)))$p.value, 1e-4)
    probs <- c(0.01, 0.4, 0.999)
    below <- function(q) vapply(q, function(q) expect_over(case, function(w) 1, q), 0)
    # At an atom, the distribution function passes over the probability.
    q <- quantile(case$law, probs)
    expect_close(pmax(below(q * (1 - 1e-13)), pmin(probs, below(q * (1 + 1e-13)))), probs, 1e-9)
  })
}

for (name in names(laws)) {
  case <- laws[[name]]

  test_that(paste(name, "has a close, unbiased \"shift\", from the centre to the far tail"), {
    skip_on_cran()
    for (x in list(c(0.05, 0), 0.7, c(2, 1, 0), 6, rep(2, 20), c(12, 9))) {
      drift <- if (length(x) == 2) c(1, -0.2) else c(0, 0)
      truth <- pieced_log_density(case, x, drift[1], drift[2])
      error <- function(...) {
        suppressWarnings(shift_grid(case$law, x, ..., drift[1], drift[2])) - truth
      }
      expect_lt(max(abs(error(32, 20))), if (is_discrete(case)) 1e-13 else 1e-4)
      for (nodes in 1:3) expect_close(mean(exp(error(nodes, 500))), 1, 1e-4)
    }
  })
}

test_that("quantiles hold in both far tails and at the ends", {
  probs <- c(1e-300, 1e-30, 1e-6, 0.5, 1 - 1e-6, 1 - 1e-15)
  for (df in c(0.3, 1, 6, 1e4)) {
    chisq <- df / quantile(mix_t(df), probs, names = FALSE)^2
    upper <- pchisq(chisq, df, lower.tail = FALSE, log.p = TRUE)
    expect_close(upper, log(probs), 1e-9, floor = 0)
  }
  expect_close(quantile(mix_lognormal(2), probs), qlnorm(probs, 0, 2), 1e-12, floor = 0)
  expect_identical(quantile(mix_laplace(), 0:1), c("0%" = 0, "100%" = Inf))
  expect_identical(quantile(mix_slash(2), 0, names = FALSE), 1)
  expect_identical(unname(quantile(mix_normal())), rep(1, 5))
})

test_that("the GIG law has the t and the Laplace as limits", {
  x <- returns[1:20, ]
  expect_close(dscalemix(x, mix_gig(-2.5, 5, 1e-30), log = TRUE), dmvt(x, df = 5))
  expect_close(dscalemix(x, mix_gig(1, 1e-30, 2), log = TRUE), dmvlaplace(x, log = TRUE))
  expect_close(dscalemix(x, mix_gig(1, 1e20, 1e20), log = TRUE), dmvnorm(x, log = TRUE))
})

test_that("laws print and plot", {
  expect_output(print(mix_gig(1, 2, 3)), "mix_gig\\(lambda = 1, chi = 2, psi = 3\\)")
  expect_output(print(mix_custom(draw = rexp)), "custom \\(from draw\\)")
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  shaded <- function(law) {
    plot(law, strata = 5)
    sum(vapply(recordPlot()[[1]], function(step) step[[2]][[1]]$name == "C_polygon", NA))
  }
  for (case in laws) expect_identical(shaded(case$law), if (is_discrete(case)) 0L else 5L)
  expect_identical(shaded(mix_normal()), 0L)
})

test_that("bad parameters of a law are named", {
  expect_refused(mix_gig(-1, 0, 1), "`chi`")
  expect_refused(mix_gig(1, 1, 0), "`psi`")
  expect_refused(mix_gig(NA, 1, 1), "`lambda`")
  expect_refused(mix_lognormal(-1), "`sdlog`")
  expect_refused(mix_slash(0), "`shape`")
  expect_refused(quantile(mix_t(2), 1.5), "`probs`")
  expect_refused(dscalemix(1, mix_lognormal(1), method = "exact"), "closed form", "method")
  expect_refused(dscalemix(1, mix_t(2), ncp = 1, method = "exact"), "closed form", "method")
})
