air_fit <- function(...) {
  mle_scalemix(cbind(log(Ozone), Solar.R, Wind) ~ Temp + factor(Month), data = airquality, ...)
}

test_that("coefficients come flat, or as arguments", {
  fit <- mle_scalemix(returns[, 1:2], ncp = TRUE, skew = TRUE)
  expect_named(coef(fit), c(
    "location[DAX]", "location[SMI]", "sigma[DAX,DAX]", "sigma[SMI,DAX]", "sigma[SMI,SMI]", "df",
    "ncp[DAX]", "ncp[SMI]", "skew[DAX]", "skew[SMI]"
  ))
  at <- coef(fit, flat = FALSE)
  expect_named(at, c("mixing", "location", "sigma", "ncp", "skew"))
  expect_close(sum(do.call(dscalemix, c(list(returns[, 1:2]), at, log = TRUE))), fit$loglik, 1e-9)
  expect_named(coef(air_fit())[c(2, 7)], c("beta[Temp,log(Ozone)]", "beta[(Intercept),Solar.R]"))
  expect_identical(dim(coef(air_fit(), flat = FALSE)$location), c(153L, 3L))
  for (family in c("nig", "vg", "gh")) {
    law <- coef(mle_scalemix(moving_returns, family), flat = FALSE)$mixing
    square <- integrate(function(u) quantile(law, u)^2, 0, 1, rel.tol = 1e-8)$value
    expect_close(square, 1, 1e-6)
  }
})

test_that("vcov inverts the likelihood's numerical Hessian", {
  x <- with_gaps(moving_returns[1:300, 1:2])
  for (fit in list(mle_scalemix(x), mle_scalemix(x, "nig", skew = TRUE))) {
    errors <- sqrt(diag(vcov(fit)))
    hessian <- optimHess(0 * errors, function(z) -loglik_at(fit, coef(fit) + z * errors))
    expect_close(solve(hessian), cov2cor(vcov(fit)), 1e-3)
  }
})

test_that("intervals are Wald's, and stay in range", {
  fit <- mle_scalemix(stackloss)
  limits <- confint(fit, level = 0.9)
  expect_identical(colnames(limits), c("5 %", "95 %"))
  expect_close(rowMeans(limits[1:4, ]), coef(fit)[1:4])
  expect_true(all(limits[1:4, 2] > confint.default(fit, level = 0.9)[1:4, 2]))
  fit <- mle_scalemix(returns, contaminated_family())
  share <- coef(fit)[["share"]]
  error <- sqrt(vcov(fit)["share", "share"]) / (share * (1 - share))
  expect_close(c(confint(fit, "share")), plogis(qlogis(share) + qnorm(c(0.025, 0.975)) * error))
  expect_gt(min(confint(mle_scalemix(trees[1:6, 1], "normal"), 2, 0.9999)), 0)
  expect_refused(confint(fit, "nu"), "`parm`")
})

test_that("anova tests nested fits, and refuses others", {
  student <- mle_scalemix(returns)
  fits <- list(update(student, family = "normal"), student, update(student, skew = TRUE))
  table <- anova(fits[[3]], fits[[1]], fits[[2]])
  expect_equal(table$npar, c(14, 15, 19))
  statistic <- 2 * c(8182.2827 - 7873.3182, 7873.3182 - 7869.4615)
  expected <- pchisq(statistic, c(1, 4), lower.tail = FALSE) / 2:1
  expect_close(table[["Pr(>Chisq)"]][-1], expected, 1e-3, floor = 0)
  expect_equal(anova(air_fit(), update(air_fit(), . ~ . - Temp))$Df[2], 3)
  expect_refused(anova(fits[[3]], mle_scalemix(returns, "nig")), "not nested")
  expect_refused(anova(fits[[3]], mle_scalemix(returns[-1, ])), "same rows")
  expect_refused(anova(fits[[1]]), "two or more")
})

test_that("residuals are raw, whitened, or distances over what is observed", {
  fit <- air_fit()
  sigma <- coef(fit, FALSE)$sigma
  raw <- residuals(fit)
  expect_close(na.omit(c(raw + fitted(fit))), na.omit(c(fit$model$x)))
  distances <- apply(raw, 1, function(row) {
    seen <- !is.na(row)
    mahalanobis(row[seen], 0, sigma[seen, seen, drop = FALSE])
  })
  expect_equal(residuals(fit, "distance"), distances)
  whole <- complete.cases(raw)
  expect_close(residuals(fit, "standardized")[whole, ] %*% chol(sigma), raw[whole, ], 1e-10)
  withr::local_options(na.action = "na.exclude")
  excluded <- mle_scalemix(Wind ~ Ozone, data = airquality)
  expect_identical(unname(is.na(residuals(excluded))), is.na(airquality$Ozone))
  expect_equal(nobs(excluded), 116)
})

test_that("a missing response is predicted by its conditional mean", {
  fit <- mle_scalemix(moving_returns[, 1:2], "nig", ncp = TRUE)
  at <- coef(fit, FALSE)
  density <- function(y) do.call(dscalemix, c(list(cbind(-3, y)), at))
  moment <- function(k) integrate(function(y) y^k * density(y), -40, 40, rel.tol = 1e-10)$value
  found <- predict(fit, data.frame(DAX = c(-3, 1), SMI = c(NA, 2)))
  expect_close(unname(found), rbind(c(-3, moment(1) / moment(0)), 1:2), 1e-8)
  expect_equal(predict(fit, data.frame(DAX = -3))[1, ], found[1, ])

  fit <- air_fit()
  new <- data.frame(Temp = c(70, NA), Month = 6, Wind = 12)
  location <- predict(fit, new)
  slopes <- coef(fit, FALSE)$sigma[, 3] / coef(fit, FALSE)$sigma[3, 3]
  expected <- location[1, ] + slopes * (12 - location[1, 3])
  expect_equal(predict(fit, new, "conditional")[1, ], expected)
  expect_true(all(is.na(location[2, ])))
  expect_refused(predict(fit, data.frame(Temp = 70, Month = 1)), "`newdata`")
})

test_that("simulated data are the model's draws, and a seed leaves the generator alone", {
  withr::local_seed(5)
  fit <- air_fit()
  before <- .Random.seed
  copies <- simulate(fit, 2, seed = 1)
  expect_identical(.Random.seed, before)
  expect_length(copies, 2)
  expected <- withr::with_seed(1, do.call(rscalemix, c(n = 153, coef(fit, FALSE))))
  expect_equal(unname(copies[[1]]), unname(expected))
})

test_that("update refits with other arguments or terms", {
  fit <- mle_scalemix(mpg ~ wt, data = mtcars)
  expect_identical(
    coef(update(fit, . ~ . + hp, family = "normal")),
    coef(mle_scalemix(mpg ~ wt + hp, "normal", data = mtcars))
  )
  expect_equal(formula(fit), mpg ~ wt)
  expect_equal(model.frame(fit), model.frame(mpg ~ wt, mtcars))
  whole <- mpg ~ wt + hp + drat + qsec
  ours <- step(mle_scalemix(whole, "normal", data = mtcars), trace = 0)
  expect_equal(formula(ours), formula(step(lm(whole, mtcars), trace = 0)))
})

test_that("update keeps to the fit's own data and family, whatever became of their variables", {
  fits <- lapply(split(iris[1:4], iris$Species), mle_scalemix)
  expect_identical(
    coef(update(fits$setosa, family = "normal")), coef(mle_scalemix(iris[1:50, 1:4], "normal"))
  )
  for (family in c("t", "nig")) fits[[family]] <- mle_scalemix(returns, family)
  expect_identical(coef(update(fits$t, skew = TRUE)), coef(mle_scalemix(returns, skew = TRUE)))
})

test_that("a formula's fit keeps to its own data and family, in update(), drop1() and step()", {
  flower <- Sepal.Length ~ Sepal.Width + Petal.Width
  fits <- list()
  for (kind in c("setosa", "virginica")) {
    rows <- iris[iris$Species == kind, ]
    family <- if (kind == "setosa") "normal" else "t"
    fits[[kind]] <- mle_scalemix(flower, family, data = rows)
  }
  peer <- lm(flower, iris[1:50, ])
  expect_close(diff(drop1(fits$setosa)$AIC), diff(drop1(peer)$AIC), 1e-6)
  expect_equal(formula(step(fits$setosa, trace = 0))[[3]], formula(step(peer, trace = 0))[[3]])
  wider <- expect_silent(update(fits$setosa, . ~ . + Petal.Length))
  expect_close(unname(coef(wider)[1:4]), unname(coef(update(peer, . ~ . + Petal.Length))), 1e-7)
  expect_close(logLik(update(fits$setosa, data = rows)), logLik(lm(flower, rows)), 1e-9)
  rows$extra <- sin(1:50)
  expect_length(coef(expect_silent(update(fits$virginica, . ~ . + extra))), 6)
  inner <- lapply(list(trees), function(own) mle_scalemix(Volume ~ Girth, data = own))[[1]]
  expect_identical(coef(update(inner)), coef(inner))

  # Variables outside `data` are held too, unless the change names them.
  y <- cars$dist
  w <- rep(1:2, 25)
  fit <- mle_scalemix(y ~ speed, "normal", data = cars, weights = w)
  y <- rev(y)
  w <- rev(w)
  expect_identical(coef(expect_silent(update(fit))), coef(fit))
  expect_close(
    unname(coef(update(fit, y ~ ., weights = w))[1:2]),
    unname(coef(lm(y ~ speed, cars, weights = w))), 1e-7
  )
  rm(y, w)
  expect_identical(coef(expect_silent(update(fit))), coef(fit))
})

test_that("a row's conditional prediction does not depend on how the responses are written", {
  expected <- function(formula, new) {
    unname(predict(mle_scalemix(formula, "normal", data = trees), new, "conditional")[1, ])
  }
  new <- data.frame(Height = 70, Girth = 8.3)
  plain <- expected(cbind(Girth, Volume) ~ Height, new)
  both <- as.matrix(trees[c(1, 3)])
  expect_close(expected(both ~ Height, new), plain, 1e-7)
  swapped <- data.frame(Height = 70, both = I(cbind(Volume = NA, Girth = 8.3)))
  expect_close(expected(both ~ Height, swapped), plain, 1e-7)
  scaled <- unname((plain - colMeans(both)) / apply(both, 2, sd))
  expect_close(expected(scale(cbind(Girth, Volume)) ~ Height, new), scaled, 1e-7)
  expect_close(expected(cbind(scale(Girth), scale(Volume)) ~ Height, new), scaled, 1e-7)
  assign("Volume", 99)
  unit <- 10
  expect_close(expected(cbind(Girth, Volume) / unit ~ Height, new), plain / 10, 1e-7)
})

test_that("a formula may have no coefficients", {
  fit <- mle_scalemix(mpg ~ 0 + offset(5 * wt), "normal", data = mtcars)
  variance <- mean((mtcars$mpg - 5 * mtcars$wt)^2)
  expect_close(c(vcov(fit)), 2 * variance^2 / 32, 1e-6)
  expect_output(print(summary(fit)), "sigma")
  withr::local_seed(1)
  posterior <- fit_scalemix(mpg ~ 0 + offset(5 * wt), "normal", data = mtcars)
  expect_close(median(as.matrix(posterior)), 32 * variance / qchisq(0.5, 32), 0.02)
  expect_output(print(posterior), "sigma")
  expect_close(unname(predict(posterior)), 5 * mtcars$wt)
  expect_length(confint(mle_scalemix(returns ~ 0, skew = TRUE)), 30)
})

test_that("printed fits have sigma as a matrix, and fit in 80 columns", {
  withr::local_options(width = 80)
  long <- setNames(as.data.frame(moving_returns), strrep(letters[1:4], 60))
  wide <- withr::with_seed(1, rmvt(500, diag(30), 5))
  for (fit in list(air_fit(), mle_scalemix(long, "gh", skew = TRUE), mle_scalemix(wide))) {
    expect_lte(max(nchar(capture.output(fit, summary(fit)))), 80)
    expect_lte(length(capture.output(fit)), 40)
  }
  expect_output(print(mle_scalemix(returns)), "sigma:\n +DAX +SMI +CAC +FTSE\nDAX ")
})

test_that("the plot's quantiles are the model's, and its farthest row is the outlier", {
  withr::local_pdf(NULL)
  fit <- mle_scalemix(returns)
  points <- plot(fit)
  inner <- 100:1700
  expected <- sqrt(4 * qf((inner - 0.5) / 1859, 4, coef(fit)[["df"]]))
  expect_close(points$expected[inner], expected, 0.02)
  expect_equal(points$row[1859], which.min(returns[, "DAX"]))
})

test_that("a saved fit works without its data's variables", {
  file <- withr::local_tempfile()
  fit <- local({
    cars <- mtcars
    mle_scalemix(cbind(mpg, qsec) ~ log(wt), contaminated_family(), data = cars)
  })
  saveRDS(fit, file)
  rm("cars", envir = environment(fit$model$terms))
  saved <- readRDS(file)
  expect_identical(vcov(saved), vcov(fit))
  expect_identical(predict(saved, mtcars[1:2, ]), predict(fit, mtcars[1:2, ]))
  saved$format <- 3L
  expect_refused(coef(saved), "newer", "object")
})
