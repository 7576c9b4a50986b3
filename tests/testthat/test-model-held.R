# Runs in a new process, so that the variables are truly global, and the packages truly attached.
making <- quote({
  library(scalemix)
  library(splines)
  answers <- function(fit) {
    set.seed(1)
    new <- data.frame(z = c(60, 90), g = c("a", "b"), Wind = 5)
    again <- function(...) suppressWarnings(coef(update(fit, ...)))
    list(
      coef(fit, flat = FALSE)$mixing$table, vcov(fit), confint(fit), fitted(fit), residuals(fit),
      predict(fit, new, "mean", interval = "prediction"), predict(fit, new, "conditional"),
      simulate(fit, newdata = new), weights(fit), weights(fit, type = "robustness"),
      model.matrix(fit), as.list(model.frame(fit))$g, again(), again(. ~ . - g),
      again(subset = 1:90),
      if (inherits(fit, "scalemix_mle")) drop1(fit)$AIC
    )
  }
  rows <- with(airquality, data.frame(Ozone, Wind, z = Temp, g = c("a", "b")[1 + Day %% 2]))
  power <- 2
  share <- 0.2
  centred <- function(z) (z - power * 35) / 10
  law <- function(theta) mix_discrete(c(1, theta[[1]]), c(1 - share, share))
  family <- mix_family(law, c(ratio = 2), lower = 1)
  formula <- cbind(log(Ozone), Wind) ~ poly(z, power) + g
  in_function <- function(steps, w) {
    own <- rows
    fit <- mle_scalemix(formula, family, data = own, weights = w, maxit = steps, subset = z > power)
    steps <- w <- own <- NULL
    fit
  }
  through_dots <- function(fitter, ...) fitter(Wind ~ ns(centred(z), power) + g, ...)
  w <- rep_len(1:3, 153)
  fits <- list(
    in_function(500, rev(w)),
    through_dots(mle_scalemix, data = rows, weights = w, subset = sample(153, 100), tol = share^9),
    through_dots(fit_scalemix, family, data = rows, weights = w, iter = 20 * power, warmup = 30)
  )
  for (rate in c(5, 0.01)) {
    prior <- list(df = function(df) dexp(df, rate, log = TRUE))
    part <- rows[rows$Wind > rate, ]
    z <- part$z
    fits <- c(fits, list(fit_scalemix(
      Wind ~ I(z^power) + g, prior = prior, data = part[-3], iter = 40, warmup = 30, chains = 1
    )))
    if (rate == 5) first <- lapply(fits, answers)
  }
  fits <- fits[1:4]
  rows[] <- rows[153:1, ]
  power <- share <- 3
  w <- formula <- family <- law <- centred <- NULL
  list(fits = fits, answers = answers, first = first, changed = lapply(fits, answers))
})

test_that("a fit answers as at first, when its variables have changed or are gone", {
  skip_on_cran()
  made <- value_in_new_r(c("options(warn = -1); set.seed(1); made <-", deparse(making)), "made")
  expect_identical(made$changed, made$first)
  file <- withr::local_tempfile()
  saveRDS(made, file)
  code <- sprintf("invisible(loadNamespace('scalemix')); made <- readRDS(%s)", deparse(file))
  expect_identical(value_in_new_r(code, "lapply(made$fits, made$answers)"), made$first)
})

test_that("data.table cannot reach a fit's data", {
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(cbind(cars, w = rep(1:2, 25) + 0, other = sin(1:50)))
  fits <- list(
    mle_scalemix(dist ~ speed, data = table, weights = w), mle_scalemix(table$dist ~ table$speed),
    mle_scalemix(table$dist, weights = table$w), mle_scalemix(table[, 1:2])
  )
  answers <- function() {
    each <- function(fit) list(residuals(fit), model.frame(fit), weights(fit), coef(update(fit)))
    unserialize(serialize(c(lapply(fits, each), list(coef(update(fits[[1]], ~ . + other)))), NULL))
  }
  first <- answers()
  for (column in names(table)) data.table::set(table, 1:5, column, 99)
  data.table::setnames(table, toupper)
  expect_equal(answers(), first, ignore_formula_env = TRUE)
})

test_that("functions that call each other are held, and a fit's family is still the same one", {
  depth <- 3
  even <- function(k) if (k == 0) depth else odd(k - 1)
  odd <- function(k) even(k - 1)
  copy <- held(even)
  family <- mix_family(function(theta) mix_t(depth * theta[[1]]), c(third = 2), 0)
  fits <- lapply(c(FALSE, TRUE), mle_scalemix, x = moving_returns[1:300, 1], family = family)
  depth <- 1
  expect_identical(copy(4), 3)
  expect_true(is.finite(anova(fits[[1]], fits[[2]])[2, "Pr(>Chisq)"]))
  expect_false(is_same_family(family, fits[[1]]$model$family))
})

test_that("with other data, update() keeps the constants and reads the rows anew", {
  power <- 2
  w <- rep(1:2, 25)
  fit <- mle_scalemix(dist ~ I(speed^power), "normal", data = cars, weights = w, subset = dist > 9)
  power <- 3
  w <- 1:30
  expected <- lm(dist ~ I(speed^2), cars[1:30, ], weights = w, subset = dist > 9)
  expect_numbers(coef(update(fit, data = cars[1:30, ]))[1:2], coef(expected))
  expect_identical(update(fit, fam = "t", maxi = 500)$model$family, "t")
  expect_refused(predict(fit, data.frame(sped = 1)), "lacks `speed`")
})

test_that("an argument that is a caller's default is held too", {
  fit_with <- function(rows = 1:30, w = speed, steps = 2) {
    speed <- rep(1:2, 25)
    mle_scalemix(dist ~ 1, data = cars["dist"], subset = rows, weights = w, maxit = steps)
  }
  fit <- brief(fit_with())
  expect_equal(nobs(fit), 45)
  expect_warning(update(fit), "`maxit` = 2")
})

test_that("code that stays keeps its constants, and new code has them as they are now", {
  k <- 1
  fit <- mle_scalemix(mpg ~ I(wt^k), "normal", data = mtcars, subset = carb > k)
  k <- 2
  expect_as <- function(fit, formula, least) {
    expected <- coef(lm(formula, mtcars[mtcars$carb > least, ]))
    expect_numbers(coef(fit)[seq_along(expected)], expected)
  }
  expect_as(update(fit, subset = carb > k), mpg ~ wt, 2)
  expect_as(update(fit, . ~ . + I(hp^k)), mpg ~ wt + I(hp^2), 1)
  expect_as(update(fit, . ~ I(wt^k)), mpg ~ I(wt^2), 1)
  expect_as(update(fit, . ~ . - I(wt^k)), mpg ~ 1, 1)
})

test_that("so it is with a function, and with a constant in a response that stays", {
  k <- 1
  bend <- function(x) x^2
  fit <- mle_scalemix(log(mpg + k) ~ bend(wt), "normal", data = mtcars)
  expect_as <- function(fit, formula) {
    expected <- coef(lm(formula, mtcars))
    expect_numbers(coef(fit)[seq_along(expected)], expected)
  }
  expect_as(update(fit, . ~ . + bend(hp)), log(mpg + 1) ~ I(wt^2) + I(hp^2))
  k <- 2
  bend <- function(x) sqrt(x)
  expect_as(update(fit, . ~ . + hp), log(mpg + 1) ~ I(wt^2) + hp)
  expect_as(update(fit, . ~ bend(hp)), log(mpg + 1) ~ sqrt(hp))
  expect_as(update(fit, ~ I(hp^k)), log(mpg + 1) ~ I(hp^2))
  expect_refused(update(fit, . ~ . + bend(hp)), "bend.* has changed")
})

test_that("update() takes a new column or asks for the data, and frees a dropped term", {
  rows <- mtcars
  fits <- list(
    mle_scalemix(rows$mpg ~ rows$wt, "normal"),
    mle_scalemix(mpg ~ wt + hp, "normal", data = rows[-1, ], fixed = c(hp = -0.03))
  )
  rows$z <- sin(1:32)
  expect_numbers(coef(update(fits[[1]], ~ . + rows$z))[1:3], coef(lm(mpg ~ wt + z, rows)))
  expect_refused(update(fits[[2]], ~ . + exp(z)), "own data lack `z`")
  expect_length(coef(update(fits[[2]], ~ . + C(factor(gear), helmert))), 6L)
  expect_numbers(coef(update(fits[[2]], ~ . - hp))[1:2], coef(lm(mpg ~ wt, rows[-1, ])))
  expect_identical(coef(update(fits[[2]], ~ . - wt))[[2]], -0.03)
  expect_equal(drop1(fits[[2]])$Df, c(NA, 1, 0))
})

test_that("a fit saved by 0.2.0 answers the new methods, and says what update() lacks", {
  old <- readRDS(test_path("saved", "release-0.2.0.rds"))$objects
  again <- mle_scalemix(cbind(log(Ozone), Solar.R) ~ Wind, mix_t(4), data = airquality[1:40, ])
  answers <- function(fit) {
    list(
      predict(fit, interval = "prediction"), weights(fit, type = "robustness"), na.action(fit),
      simulate(fit, seed = 1, type = "conditional"), coef(update(fit, subset = Day > 3))
    )
  }
  expect_equal(answers(old$regression), answers(again), tolerance = 1e-4)
  old$regression$call$maxit <- quote(steps)
  expect_refused(update(old$regression), "does not keep `maxit`", "object")
  steps <- 500
  expect_warning(update(old$regression), "as they are now", class = "scalemix_warning_object")
  expect_identical(dim(brief(update(old$posterior))$draws), dim(old$posterior$draws))
})
