expect_height <- function(fit, height) {
  expect_true(fit$converged)
  expect_lt(abs(fit$loglik - height), 1e-3)
}

errors_of <- function(fit) sqrt(diag(vcov(fit, complete = FALSE)))

test_that("one censored response has survreg's maximum and standard errors", {
  skip_if_not_installed("AER")
  skip_if_not_installed("survival")
  utils::data("Affairs", package = "AER", envir = environment())
  cases <- list(
    list(
      survival::Surv(affairs, affairs > 0, type = "left") ~
        age + yearsmarried + religiousness + occupation + rating,
      get("Affairs"), c(-705.576223, -715.220131)
    ),
    list(survival::Surv(log(time), status) ~ age + sex, survival::lung, c(-284.521759, -277.321402))
  )
  for (case in cases) {
    for (k in 1:2) {
      fit <- mle_scalemix(case[[1]], list("normal", mix_t(4))[[k]], data = case[[2]])
      peer <- survival::survreg(case[[1]], case[[2]], dist = c("gaussian", "t")[[k]])
      expect_height(fit, case[[3]][[k]])
      expect_numbers(coef(fit), c(coef(peer), peer$scale^2), 1e-4)
      rates <- c(rep(1, length(coef(peer))), 2 * peer$scale^2)
      expect_numbers(errors_of(fit), rates * sqrt(diag(vcov(peer))), 1e-4)
      expect_numbers(summary(fit)$coefficients[, 2], errors_of(fit))
    }
  }
})

test_that("two censored responses have the closed form's maximum", {
  formula <- cbind(ozone, sun) ~ Temp
  expect_height(mle_scalemix(formula, "normal", data = censored_air()), -209.206753)
  expect_height(mle_scalemix(formula, mix_t(4.5), data = censored_air()), -209.854305)
})

test_that("a factor has the probit's maximum and standard errors", {
  fit <- mle_scalemix(factor(case) ~ spontaneous + induced, "normal", data = infert)
  peer <- glm(case ~ spontaneous + induced, binomial("probit"), infert, epsilon = 1e-12)
  expect_height(fit, -139.629991)
  expect_equal(AIC(fit), AIC(peer))
  expect_numbers(predict(fit, type = "response"), fitted(peer), 1e-5)

  skip_if_not_installed("MASS")
  formula <- Sat ~ Infl + Type + Cont
  fit <- mle_scalemix(formula, "normal", data = MASS::housing, weights = Freq)
  peer <- MASS::polr(formula, MASS::housing, Freq, method = "probit", Hess = TRUE)
  expect_height(fit, -1739.844421)
  known <- coef(fit)[c("cut[Low|Medium,Sat]", "sigma[Sat,Sat]")]
  expect_identical(unname(known), c(0, 1))
  # polr has no intercept, and both cuts.
  map <- rbind(c(numeric(6), -1, 0), cbind(diag(6), 0, 0), c(numeric(6), -1, 1))
  expect_numbers(coef(fit)[-(8:9)], map %*% c(coef(peer), peer$zeta), 1e-4)
  expect_numbers(errors_of(fit), sqrt(diag(map %*% vcov(peer) %*% t(map))), 1e-4)
  expect_numbers(predict(fit, type = "probs"), fitted(peer), 1e-4)
  without <- mle_scalemix(
    Sat ~ 0 + model.matrix(peer)[, -1], "normal", data = MASS::housing, weights = Freq
  )
  expect_numbers(coef(without)[-7], c(coef(peer), peer$zeta), 1e-4)
  expect_numbers(errors_of(without), sqrt(diag(vcov(peer))), 1e-4)
})

test_that("two factors have the polychoric correlation, and the bivariate probit's maximum", {
  skip_if_not_installed("MASS")
  rows <- data.frame(Sat = MASS::housing$Sat, Infl = ordered(MASS::housing$Infl))
  fit <- mle_scalemix(rows, "normal", weights = MASS::housing$Freq)
  expect_height(fit, -3579.814431)
  expect_close(coef(fit)[["sigma[Infl,Sat]"]], 0.311572, 1e-5)
  repeated <- mle_scalemix(rows[rep(1:72, MASS::housing$Freq), ], "normal")
  expect_equal(vcov(repeated, type = "sandwich"), vcov(fit, type = "sandwich"), tolerance = 1e-4)
  skip_if_not_installed("AER")
  utils::data("HealthInsurance", package = "AER", envir = environment())
  formula <- cbind(health, insurance) ~ age + gender + selfemp
  expect_height(mle_scalemix(formula, "normal", data = get("HealthInsurance")), -6420.604759)
})

test_that("brackets around cbind() change nothing", {
  rows <- mixed_rows()
  fit <- mle_scalemix(cbind(amount, owns) ~ z, "normal", data = rows)
  for (formula in c((cbind(amount, owns)) ~ z, I(cbind(amount, owns)) ~ z)) {
    other <- mle_scalemix(formula, "normal", data = rows)
    expect_identical(coef(other), coef(fit))
    expect_identical(predict(other, rows, "conditional"), predict(fit, rows, "conditional"))
  }
})

test_that("a mixed model's maximum and information are those of its rows' likelihood", {
  skip_on_cran()
  rows <- mixed_rows()
  fits <- list(
    mle_scalemix(cbind(amount, owns, grade) ~ z, "nig", data = rows),
    mle_scalemix(cbind(amount, grade) ~ 0 + z, mix_t(5), ncp = TRUE, data = rows),
    mle_scalemix(
      cbind(amount, grade) ~ z, mix_t(6), skew = TRUE, data = rows, fixed = c("skew[grade]" = 0)
    )
  )
  for (fit in fits) {
    expect_true(fit$converged)
    expect_close(latent_loglik(fit), fit$loglik, 1e-9)
    covariance <- vcov(fit, complete = FALSE)
    free <- rownames(covariance)
    for (seed in 1:2) {
      move <- c(withr::with_seed(seed, rnorm(length(free))) %*% chol(covariance))
      at <- function(by) latent_loglik(fit, replace(coef(fit), free, coef(fit)[free] + by * move))
      expect_lt(abs(slope_at_zero(at)), 1e-3)
      bend <- (2 * at(0) - at(0.01) - at(-0.01)) / 1e-4
      expect_close(bend, sum(move * solve(covariance, move)), 5e-3)
    }
  }
})

test_that("many binary responses are fitted on lattices, and end on a finer one", {
  loadings <- c(0.8, 0.7, -0.6, 0.5, 0.6)
  latent <- withr::with_seed(1, rmvnorm(400, sigma = one_factor(loadings)))
  fit <- mle_scalemix(as.data.frame(lapply(as.data.frame(latent > 0.2), factor)), "normal")
  expect_true(fit$converged)
  expect_lt(abs(latent_loglik(fit) - fit$loglik), 0.01)
  truth <- one_factor(loadings)[lower.tri(diag(5), TRUE)]
  z <- (coef(fit)[6:20] - truth) / sqrt(diag(vcov(fit)))[6:20]
  expect_lt(max(abs(z), na.rm = TRUE), 3.5)
})

test_that("very narrow limits give the exact values' fit", {
  x <- as.matrix(na.omit(airquality)[1:3])
  for (family in c("normal", "t")) {
    exact <- mle_scalemix(x, family)
    for (half in c(1e-2, 1e-7)) {
      fit <- mle_scalemix(mv_censored(x - half, x + half), family)
      expect_lt(max(abs(coef(fit) - coef(exact)) / errors_of(exact)), 1e-3)
      expect_close(fit$loglik - length(x) * log(2 * half), exact$loglik, 1e-6)
    }
  }
})

test_that("offsets, subsets and missing rows act as they do on exact responses", {
  air <- censored_air()
  air$Temp[3] <- NA
  fit <- mle_scalemix(
    ozone ~ Temp + offset(Wind / 10), data = air, subset = Month > 5 | Day < 9,
    na.action = na.exclude
  )
  air <- subset(air, Month > 5 | Day < 9)
  air$less <- mv_censored(air$ozone$lower - air$Wind / 10, air$ozone$upper - air$Wind / 10)
  other <- mle_scalemix(less ~ Temp, data = air, na.action = na.exclude)
  expect_numbers(coef(fit), coef(other))
  expect_equal(residuals(fit), residuals(other), tolerance = 1e-5)
  expect_identical(which(is.na(residuals(fit))), c("3" = 3L))
})

test_that("data with no maximum are refused, by their cause", {
  z <- c(-2, -1, -0.5, 0, 0.4, 1, 2, 3)
  group <- gl(2, 4)
  refused <- function(x, pattern, kind = "argument", ...) {
    expect_refused(mle_scalemix(x, "normal", ...), pattern, kind)
    expect_refused(fit_scalemix(x, "normal", ...), pattern, kind)
  }
  refused(cbind(z, y = mv_censored(z, Inf)), "`y`.*always censored on the right")
  refused(mv_censored(ifelse(z > 0, 1, -Inf), ifelse(z > 0, Inf, 1)), "nothing tells its scale")
  refused(mv_censored(z - 3, z + 3), "within the limits of every row", "separation")
  is_above <- c(0, 0, 1, 0, 1, 0, 1, 1) == 1
  refused(
    mv_censored(ifelse(is_above, z, -Inf), ifelse(is_above, Inf, z)), "to infinity", "separation"
  )
  refused(z ~ left_censored(z, 0), "only a response")
  strata <- survival::strata
  refused(left_censored(z, 0) ~ strata(group), "`strata\\(\\)`")
  refused(ordered(sign(z), c(-1, 0, 0.5, 1)), "level \"0.5\"")
  refused(factor(sign(z)), "3 levels with no order")
  refused(factor(z > 0) ~ z, "separation by `z`", "separation")
  refused(factor(c(0, 1, 1, 0, 1, 1, 1, 1)) ~ z + group, "separation by `group2`:", "separation")
  refused(left_censored(c(1, 3, 2, 5, 0, 0, 0, 0), 0) ~ group, "`group2`", "separation")
  refused(factor(z^2 > 0.5) ~ offset(z), "offset")
  held <- mle_scalemix(factor(z > 0) ~ z, "normal", fixed = c(z = 1))
  expect_numbers(
    coef(held)[[1]], coef(glm(z > 0 ~ offset(z), binomial("probit"), epsilon = 1e-14)), 1e-4
  )
})

test_that("separation is found just where a probit's coefficients run away", {
  withr::local_seed(1)
  for (k in 1:60) {
    design <- matrix(sample(-2:2, 36, TRUE), 12)
    y <- rep(0:1, 6)[rank(design %*% rnorm(3) + rnorm(12), ties.method = "first") %/% 7 + 1]
    peer <- suppressWarnings(glm(y ~ design, binomial, epsilon = 1e-14, maxit = 200))
    found <- tryCatch(
      mle_scalemix(factor(y) ~ design, "normal"), scalemix_error_separation = identity
    )
    expect_identical(inherits(found, "error"), max(diag(vcov(peer))) > 1e6)
  }
})

test_that("what ordinal data cannot tell is named", {
  table <- expand.grid(a = gl(2, 1), b = gl(2, 1))
  expect_refused(
    mle_scalemix(table, weights = c(30, 10, 12, 25)), "cannot tell the tails \\(`df`\\)"
  )
  expect_refused(
    mle_scalemix(table, mix_t(4), skew = TRUE, weights = c(30, 10, 12, 25)), "drift `skew\\[b\\]`"
  )
  expect_warning(
    fit <- mle_scalemix(
      factor(case) ~ spontaneous + induced, data = infert
    ), "little information about the tails",
    class = "scalemix_warning_limit"
  )
  expect_false(fit$converged)
  expect_warning(
    mle_scalemix(table, "normal", weights = c(30, 10, 0, 25)), "correlation of 1",
    class = "scalemix_warning_limit"
  )
})

test_that("two columns that are never seen together can send their correlation to -1", {
  z <- qnorm(ppoints(30))
  x <- cbind(a = left_censored(z, 0.02), b = left_censored(-z, 0.02))
  expect_warning(mle_scalemix(x), "correlation of 1 or -1", class = "scalemix_warning_limit")
  heard <- withr::with_seed(
    1, warnings_of(fit_scalemix(x, "normal", iter = 2, warmup = 0, chains = 1))
  )
  expect_match(heard[["improper"]], "correlation of 1 or -1")
})

test_that("a profile interval of a cut or a correlation ends where the deviance says", {
  fit <- mle_scalemix(mixed_rows()[c("owns", "grade")], "normal")
  free <- rownames(vcov(fit, complete = FALSE))
  for (label in c("sigma[grade,owns]", "cut[c|d,grade]")) {
    others <- setdiff(free, label)
    end <- confint(fit, label, method = "profile")[[2]]
    at <- function(values) -latent_loglik(fit, replace(coef(fit), c(label, others), c(end, values)))
    start <- coef(fit)[others]
    best <- nlminb(start, at, lower = start - 0.3, upper = start + 0.3)
    expect_close(2 * (fit$loglik + best$objective), qchisq(0.95, 1), 1e-3)
  }
})

test_that("seeded samples keep the rules of the trials", {
  skip_on_cran()
  for (seed in 1:6) {
    case <- partly_known_case(seed)
    expect_length(partly_known_breaches(case, "normal"), 0)
    expect_lt(narrow_limits_gap(case, "normal"), 1e-4)
  }
})

test_that("a search with a drift finds no maximum in the error of its rough integrals", {
  case <- partly_known_case(170)
  found <- partly_known_breaches(case, mix_t(4), c(TRUE, FALSE))
  expect_identical(attr(found, "status"), "silent")
  expect_length(found, 0)
  expect_warning(
    mle_scalemix(y1 ~ z, mix_t(4), ncp = TRUE, data = partly_known_case(14)$data),
    "information about the drift `ncp\\[y1\\]`", class = "scalemix_warning_limit"
  )
})

test_that("a cbind() within another call cannot turn a factor or a Surv() into numbers", {
  rows <- transform(mtcars, gear = ordered(gear))
  hiding <- c(
    identity(cbind(mpg, gear)) ~ wt, cbind(qsec, cbind(mpg, gear)[, 2:1]) ~ wt,
    (cbind(mpg, survival::Surv(qsec, am)) / 2) ~ wt
  )
  for (formula in hiding) expect_refused(mle_scalemix(formula, data = rows), "lose its class")
  expect_equal(
    mle_scalemix(log(cbind(mpg, qsec)) ~ wt, "normal", data = rows)$loglik,
    mle_scalemix(cbind(log(mpg), log(qsec)) ~ wt, "normal", data = rows)$loglik
  )
})
