# Censored and ordinal responses.
left_censored <- function(y, at) mv_censored(ifelse(y <= at, -Inf, y), pmax(y, at))
aer <- new.env()
utils::data("Affairs", "HealthInsurance", package = "AER", envir = aer)

section("One censored response")
local({
  set.seed(1)
  simulated <- function(n) {
    rows <- data.frame(a = stats::rnorm(n), b = stats::runif(n), c = stats::rnorm(n))
    rows$y <- rows$a + rows$b + stats::rt(n, 5)
    list(survival::Surv(pmin(y, 1), y < 1) ~ a + b + c, rows)
  }
  cases <- list(
    "`lung`, 228 rows" = list(survival::Surv(log(time), status) ~ age + sex, survival::lung),
    "`Affairs`, 601 rows" = list(
      survival::Surv(affairs, affairs > 0, type = "left") ~
        age + yearsmarried + religiousness + occupation + rating, aer$Affairs
    ),
    "2000 rows" = simulated(2000), "1e5 rows" = simulated(1e5)
  )
  families <- list(gaussian = "normal", t = mix_t(4))
  for (name in names(cases)) {
    for (law in names(families)) {
      case <- cases[[name]]
      ours <- function() mle_scalemix(case[[1]], families[[law]], data = case[[2]])
      peer <- list(survreg = function() survival::survreg(case[[1]], case[[2]], dist = law))
      race(paste0(name, ", ", law), ours, peer, 1)
    }
  }
})

section("Several censored or binary responses")
local({
  set.seed(1)
  formula <- cbind(health, insurance) ~ age + gender + selfemp
  probit <- function() mle_scalemix(formula, "normal", data = aer$HealthInsurance)
  signs <- 2 * (aer$HealthInsurance[c("health", "insurance")] == "yes") - 1
  limits <- signs * fitted(probit())
  correlations <- signs[, 1] * signs[, 2] * coef(probit())[["sigma[insurance,health]"]]
  peer <- list(
    "one `pbivnorm()`" = function() pbivnorm::pbivnorm(limits[, 1], limits[, 2], correlations)
  )
  race("bivariate probit on `HealthInsurance`", probit, peer, 1 / 30)

  sigma <- stats::cov2cor(problem(1, 8)$sigma + 0.5)
  means <- matrix(stats::rnorm(4000, 0, 0.5), 500)
  is_above <- rmvnorm(500, means, sigma) > 0
  lower <- ifelse(is_above, 0, -Inf)
  upper <- ifelse(is_above, Inf, 0)
  score <- function() score_scalemix(mv_censored(lower, upper), mix_normal(), means, sigma)
  by_row <- function(k) mnormt::sadmvn(lower[k, ], upper[k, ], means[k, ], sigma)
  loop <- function() sum(log(vapply(1:500, by_row, 0)))
  fine <- GenzBretz(1e6, 0, 1e-4)
  exact <- sum(pscalemix(lower, upper, mix_normal(), means, sigma, algorithm = fine, log.p = TRUE))
  errors <- abs(c(score()$loglik, loop()) - exact)
  stopifnot(errors[[1]] < 0.01)
  label <- sprintf("value and score, 500 x 8 binary, off by %.1g", errors[[1]])
  peer <- sprintf("`sadmvn()`, values, off by %.1g", errors[[2]])
  report(label, median_time(score), peer, median_time(loop), 6)

  fit_of <- function(n) {
    x <- left_censored(rmvt(n, diag(0.5, 6) + 0.5, 5), stats::qt(1 / 3, 5))
    median_time(function() mle_scalemix(x, "t"))
  }
  times <- vapply(c(600, 6000), fit_of, 0)
  report("t, 600 x 6, a third censored", times[[1]], "3 s", 3, 1)
  report("the same, 6000 rows", times[[2]], "600 rows", times[[1]], 1 / 11)
})
