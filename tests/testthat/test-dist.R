returns_dist <- function(law = mix_t(6), ...) mv_dist(law, colMeans(returns), cov(returns), ...)

test_that("a distribution gives what its five arguments give, in every function that takes them", {
  x <- returns[1:5, ]
  calls <- list(
    function(...) rscalemix(3, ...), function(...) rscalemix(3, ..., lower = -1, upper = 2),
    function(...) dscalemix(x, ..., method = "shift"), function(...) loglik_scalemix(x, ...),
    function(...) score_scalemix(x, ...), function(...) mv_moments(...),
    function(...) pscalemix(-Inf, c(0, 1, Inf, Inf), ...)
  )
  same <- function(call, arguments) {
    result <- function(arguments) withr::with_seed(1, do.call(call, arguments))
    expect_identical(result(list(do.call(mv_dist, arguments))), result(arguments))
  }
  for (law in list(mix_t(9), mix_slash(5))) {
    for (drifts in list(list(), list(ncp = 0.2, skew = 1:4 / 20))) {
      lapply(calls, same, c(list(law, colMeans(returns), cov(returns)), drifts))
    }
  }
  same(function(...) qscalemix(c(0.1, 0.7), ...), list(mix_t(4), 1, 2, 0.5, -0.1))
  same(calls[[1]], list(mix_custom(draw = rexp), 1:3, tcrossprod(1:3) + tcrossprod(3:1)))
  expect_identical(dscalemix(1:3, mv_dist(mix_t(4), 0, 2)), dscalemix(1:3, mix_t(4), 0, 2))
})

test_that("nothing else may describe the law beside a distribution", {
  d <- returns_dist()
  expect_error(rscalemix(1, d, 1:4), "`location` must be left", class = "scalemix_error_argument")
  expect_error(dscalemix(1:4, d, sigma = diag(4)), "`sigma` must be left out")
  expect_error(mv_moments(d, skew = 1), "`skew` must be left out")
  expect_error(mv_conditional(d, given = 1, values = 0, df = 3), "`df` must be left out")
  expect_error(mv_dist(d), "`mixing` must be a mixing law")
  expect_error(mv_linear(diag(2), 1:2), "`dist` must be a distribution")
  expect_error(mv_dist(mix_t(4), 0, array(1, c(1, 1, 2))), "`sigma` must be one matrix")
  expect_error(mv_dist(mix_t(4), 1:3, diag(2)), "`location` has length 3")
  expect_error(mv_dist(mix_t(4), 0, equicorrelation(3, -0.9)), class = "scalemix_error_covariance")
})

test_that("a saved distribution opens, and an edited one is refused", {
  d <- returns_dist(mix_custom(qexp), skew = 0.1)
  for (ascii in c(FALSE, TRUE)) {
    path <- withr::local_tempfile()
    saveRDS(d, path, ascii = ascii)
    expect_equal(mv_shortfall(0.01, readRDS(path)), mv_shortfall(0.01, d), tolerance = 1e-10)
  }
  d <- returns_dist()
  edits <- alist(
    d$location[1] <- 0, d$ncp[2] <- 1, d$skew <- NULL, d$mixing <- mix_t(7),
    d$sigma <- cov_factor(diag(4)), d$sigma$root[1] <- 2, d$mixing$parameters[] <- 3, d$seal <- NULL
  )
  uses <- alist(rscalemix(1, d), d[1], mean(d), mv_linear(d, 1:4), mv_shortfall(0.1, d), print(d))
  for (edit in edits) {
    edited <- list2env(list(d = d))
    eval(edit, edited)
    for (use in uses) expect_error(eval(use, edited), class = "scalemix_error_object")
  }
})

test_that("fits and lists become distributions", {
  fit <- mle_scalemix(trees, "t")
  expect_identical(as_mv_dist(fit), do.call(mv_dist, coef(fit, flat = FALSE)))
  expect_identical(as_mv_dist(coef(fit, flat = FALSE)), as_mv_dist(as_mv_dist(fit)))
  expect_equal(loglik_scalemix(trees, as_mv_dist(fit)), c(logLik(fit)))
  given <- mv_conditional(c(0, 0), equicorrelation(2, 0.5), 1, 3, df = 4)
  expect_equal(c(pscalemix(upper = 0, mixing = as_mv_dist(given))), 0.16591, tolerance = 1e-4)
  normal <- as_mv_dist(mv_conditional(c(0, 0), equicorrelation(2, 0.5), 1, 3))
  expect_equal(quantile(normal, 0.1, names = FALSE), qnorm(0.1, 1.5, sqrt(0.75)))
  expect_error(as_mv_dist(fit, trees), "this fit has no formula")
  expect_error(as_mv_dist(list(mixing = mix_t(3), scale = 1)), "`x` must name.*`scale`")
  expect_error(as_mv_dist(trees), "`x` must be a fit")
})

test_that("a regression has a distribution for each row", {
  fit <- mle_scalemix(dist ~ speed, "t", skew = TRUE, data = cars)
  new <- data.frame(speed = c(10, 20, 30), row.names = c("a", "b", "c"))
  d <- as_mv_dist(fit, new)
  each <- lapply(c(a = 1, b = 2, c = 3), function(row) as_mv_dist(fit, new[row, , drop = FALSE]))
  expect_equal(loglik_scalemix(cars$dist, as_mv_dist(fit)), c(logLik(fit)))
  expect_equal(mean(d)[, 1], predict(fit, new, type = "mean"))
  expect_equal(qscalemix(0.9, d), sapply(each, qscalemix, p = 0.9))
  expect_equal(quantile(d, c(0.1, 0.9)), t(sapply(each, quantile, c(0.1, 0.9))))
  shortfall <- function(dist) mv_shortfall(0.1, dist)$shortfall
  expect_equal(shortfall(d), sapply(each, shortfall))
  expect_equal(mean(mv_linear(d, 2, 1)), 2 * mean(d) + 1, ignore_attr = TRUE)
  expect_identical(lapply(simulate(d, 2, seed = 1), rownames), rep(list(c("a", "b", "c")), 2))
  expect_error(mv_moments(d), "`mixing$location` must be", fixed = TRUE)
  expect_error(mv_shortfall(1:2 / 10, d), "`p` has length 2")
  expect_error(as_mv_dist(fit, data.frame(speed = c(1, NA))), "Row 2 of `newdata` lacks")
})

test_that("margins are picked by index, name or flag", {
  d <- returns_dist(ncp = 1:4)
  kept <- mv_dist(mix_t(6), colMeans(returns)[c(2, 4)], cov(returns)[c(2, 4), c(2, 4)], c(2, 4))
  for (i in list(c(2, 4), c("SMI", "FTSE"), -c(1, 3), c(FALSE, TRUE, FALSE, TRUE))) {
    expect_identical(d[i], kept)
  }
  expect_equal(vcov(d[c(3, 1, 3)]), vcov(d)[c(3, 1, 3), c(3, 1, 3)])
  for (i in list(0, 5, 1.5, NA, c(1, -2), -(1:4), TRUE, character(), factor("DAX"), list(1))) {
    expect_error(d[i], "`i` must be", class = "scalemix_error_argument")
  }
  expect_error(d["Nikkei"], "`i` names no variable: \"Nikkei\"")
  expect_error(d[1, 2], "one index")
})

test_that("a linear map has the mapped moments, and is exactly singular where it should be", {
  withr::local_seed(1)
  d <- returns_dist(mix_laplace(), ncp = 1:4 / 4, skew = c(0.1, 0.2, -0.3, 0))
  for (rows in c(1, 3, 4, 9)) {
    map <- matrix(rnorm(4 * rows), rows)
    image <- mv_linear(d, map, seq_len(rows))
    expect_equal(mean(image), c(map %*% mean(d)) + seq_len(rows))
    expect_equal(vcov(image), map %*% vcov(d) %*% t(map))
    expect_equal(image$sigma$rank, min(rows, 4))
  }
  centred <- mv_linear(d, diag(4) - 0.25)
  total <- mv_linear(centred, rep(1, 4))
  expect_identical(c(vcov(total), total$ncp, total$skew), c(0, 0, 0))
  expect_identical(mv_linear(d, rep(1, 4))$skew, 0)
  wide <- mv_linear(mv_dist(mix_t(5), 0, diag(c(1e-20, 1e20))), rbind(c(1, 0), c(0, 1)))
  expect_equal(diag(as.matrix(wide$sigma)) / c(1e-20, 1e20), c(1, 1))
})

test_that("a linear map's draws follow its law", {
  skip_on_cran()
  laws <- rule_laws()
  for (seed in seq_along(laws)) expect_gt(linear_rule(rule_dist(seed, laws, 3), seed), 1e-3)
  # A transposed map would show.
  d <- returns_dist()
  map <- matrix(c(1, 0, 0, 0, 2, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1), 4)
  draws <- withr::with_seed(1, rscalemix(2000, d))
  expect_lt(p_of_fit((draws %*% map)[, 1], mv_linear(d, map)[1]), 1e-6)
})

test_that("coefficients are matched by name, and must fit", {
  d <- returns_dist()
  spread <- mv_linear(d, c(-1, 0, 0, 1))
  expect_identical(mv_linear(d, c(FTSE = 1, DAX = -1)), spread)
  expect_identical(mv_linear(d, data.frame(FTSE = 1L, DAX = -1L)), spread)
  expect_identical(mv_linear(d, cbind(c(-1, 0, 0, 1))), spread)
  expect_named(mean(mv_linear(d, rbind(a = 1:4, b = 4:1))), c("a", "b"))
  expect_error(mv_linear(d, c(Nikkei = 1)), "`A` names no variable: \"Nikkei\"")
  expect_error(mv_linear(d, c(DAX = 1, DAX = 2)), "`A` names \"DAX\" twice")
  expect_error(mv_linear(d, 1:3), "`A` has 3 coefficient")
  expect_error(mv_linear(d, diag(4), 1:2), "`b` has length 2")
  expect_error(mv_linear(d, rep(1e200, 4)), "`A` implies a variance outside")
})

test_that("a conditional of a distribution is a distribution", {
  d <- returns_dist(mix_slash(5), skew = -0.1)
  given <- mv_conditional(d, given = "DAX", values = -5)
  expect_identical(mv_conditional(d, "DAX", -5), given)
  expect_identical(mv_conditional(d, "DAX", values = -5), given)
  expect_identical(mv_conditional(mixing = d, given = 1, values = -5), given)
  x <- cbind(-5, returns[1:3, -1])
  expect_equal(
    dscalemix(unname(x[, -1]), given), dscalemix(unname(x), d) / dscalemix(-5, d["DAX"])
  )
  # The sum fixes the last variable.
  summed <- mv_linear(d[1:2], rbind(diag(2), 1))
  last <- mv_conditional(summed, c(1, 3), c(1, 5))
  expect_equal(c(mean(last), vcov(last)), c(4, 0))
  normal <- returns_dist(mix_normal(), ncp = 1)
  cases <- mv_conditional(normal, 1:2, returns[1:3, 1:2])
  expect_equal(mean(cases)[2, ], mean(mv_conditional(normal, 1:2, returns[2, 1:2])))
  expect_error(mv_conditional(d, "Nikkei", 1), "`given` names no variable")
})

test_that("moments warn only of their own entries, and quantiles are each variable's", {
  d <- mv_dist(mix_t(1.5), c(a = 1, b = 2), diag(c(1, 4)))
  expect_identical(expect_silent(mean(d)), c(a = 1, b = 2))
  expect_warning(variances <- diag(vcov(d)), class = "scalemix_warning_moments")
  expect_equal(variances, c(a = Inf, b = Inf))
  t <- c("10%" = qt(0.1, 1.5), "95%" = qt(0.95, 1.5))
  expect_equal(quantile(d, c(0.1, 0.95)), cbind(a = 1 + t, b = 2 + 2 * t))
  expect_equal(quantile(d["b"], c(0.1, 0.95)), 2 + 2 * t)
  expect_identical(simulate(d, 3, seed = 1), withr::with_seed(1, rscalemix(3, d)))
})

test_that("print() shows the law and its moments", {
  d <- mv_dist(mix_t(6), c(bond = 0, stock = 1), matrix(c(1, 0.6, 0.6, 2), 2), skew = c(0, -0.5))
  shown <- capture.output(print(d))
  expect_match(shown, "mix_t(df = 6)", fixed = TRUE, all = FALSE)
  expect_match(shown, "^stock +1 +1.414 +-0.5 +0.25 +1.887$", all = FALSE)
  expect_output(print(mv_dist(mix_t(1), 1:12)), "NaN.*and 2 more variables")
  expect_output(print(mv_dist(mix_custom(draw = rexp), 0, matrix(1, 2, 2))), "rank 1")
})

test_that("plot() draws contours that enclose their levels, and leaves the seed alone", {
  skip_on_cran()
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  withr::local_seed(1)
  seed <- .Random.seed
  sigma <- equicorrelation(2, 0.999)
  plot(mv_dist(mix_normal(), 1:2, sigma), levels = 0.9)
  drawn <- grDevices::recordPlot()[[1]]
  line <- drawn[[length(drawn)]][[2]][[2]]
  distances <- mahalanobis(cbind(line$x, line$y), 1:2, sigma)
  expect_lt(max(abs(pchisq(distances, 2) - 0.9)), 0.01)
  d <- returns_dist()
  expect_silent(plot(d["SMI"], as.data.frame(returns), main = "SMI"))
  expect_silent(plot(mv_linear(d[1:2], rbind(diag(2), c(2, 0), 0))))
  expect_silent(plot(d[4:2], data = returns))
  expect_identical(.Random.seed, seed)
  expect_identical(par("mfrow"), c(1L, 1L))
  expect_error(plot(d, trees), "`y` lacks `DAX`")
  expect_error(plot(d, data = diag(3)), "`data` has 3 column")
})

test_that("the vignette's recipes give a copula, and draws under linear constraints", {
  skip_on_cran()
  vignette <- test_path("../../vignettes/regions.Rmd")
  skip_if_not(file.exists(vignette), "the vignette's source is not installed")
  lines <- readLines(vignette)
  for (first in grep("^(rcopula|log_dcopula|rconstrained) <- function", lines)) {
    eval(parse(text = lines[first - 1 + seq_len(match("}", lines[-seq_len(first - 1)]))]))
  }
  withr::local_seed(1)
  d <- mv_dist(mix_t(4), 1:2, matrix(c(1, 1, 1, 4), 2))
  u <- rcopula(2000, d)
  expect_gt(min(apply(u, 2, function(own) ks.test(own, "punif")$p.value)), 0.01)
  # Under any elliptical law this is Blomqvist's beta, with a standard error of 0.021.
  expect_lt(abs(mean(sign(u[, 1] - 0.5) * sign(u[, 2] - 0.5)) - 2 * asin(0.5) / pi), 0.08)
  at <- qt(u[1:9, ], 4)
  exact <- dmvt(at, sigma = equicorrelation(2, 0.5), df = 4) - rowSums(dt(at, 4, log = TRUE))
  expect_equal(log_dcopula(u[1:9, ], d), exact)

  d <- returns_dist(mix_laplace(), skew = -0.1)
  map <- rbind(rep(0.25, 4), c(-1, 0, 0, 1))
  x <- rconstrained(2000, d, map, c(-1, 0.5), c(-1, Inf))
  expect_equal(c(x %*% map[1, ]), rep(-1, 2000))
  expect_gte(min(x %*% map[2, ]), 0.5 - 1e-12)
  near <- rscalemix(1e6, d)
  near <- near[abs(near %*% map[1, ] + 1) < 0.02 & near %*% map[2, ] > 0.5, ]
  for (k in 1:4) expect_gt(ks.test(x[, k], near[, k])$p.value, 0.001)
})

test_that("a formula without covariates gives one location, and a named `b` is matched", {
  d <- as_mv_dist(mle_scalemix(cbind(dist, speed) ~ 1, "normal", data = cars))
  expect_equal(mean(d), colMeans(cars[2:1]))
  one <- as_mv_dist(mle_scalemix(dist ~ 1, "normal", data = cars))
  expect_identical(dimnames(rscalemix(3, one)), list(NULL, "dist"))
  moved <- mv_linear(d, rbind(a = c(0, 0), b = 0), b = c(b = 100, a = 1))
  expect_identical(mean(moved), c(a = 1, b = 100))
  expect_error(rscalemix(1, mle_scalemix(cars, "normal")), "`as_mv_dist()`", fixed = TRUE)
  expect_error(quantile(d, c(0.5, NA)), "entry [2] is NA", fixed = TRUE)
})

test_that("plot() takes a style for its curves, and a logarithmic axis", {
  skip_on_cran()
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  expect_silent(plot(returns_dist()[1], returns, log = "y", col = "red"))
  expect_lt(par("usr")[[3]], -3)
  drawn <- grDevices::recordPlot()[[1]]
  expect_true(any(vapply(drawn[[length(drawn)]][[2]], identical, TRUE, "red")))
})
