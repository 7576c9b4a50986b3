# One variable at many rows, shortfalls, and the moments and draws inside a rectangle.
section("One variable at 1e4 points")
local({
  set.seed(1)
  n <- 1e4
  at <- stats::rt(n, 4)
  by_pt <- list("`pt()`" = function() stats::pt(at, 4))
  laws <- list(
    "t(4)" = mv_dist(mix_t(4), 0, 1), "Cauchy" = mv_dist(mix_t(1), 0, 1),
    "skewed t(4)" = mv_dist(mix_t(4), 0, 1, skew = -0.3),
    "t(10), `ncp = 10`" = mv_dist(mix_t(10), 0, 1, 10),
    "skewed Laplace" = mv_dist(mix_laplace(), 0, 1, skew = 0.5),
    "slash" = mv_dist(mix_slash(2), 0, 1),
    "custom" = mv_dist(mix_custom(function(u) stats::qweibull(u, 2.5)), 0, 1, 1)
  )
  for (name in names(laws)) {
    q <- c(rscalemix(n, laws[[name]]))
    ours <- function() pscalemix(upper = q, mixing = laws[[name]])
    race(paste("`pscalemix`,", name), ours, by_pt, 0.5)
  }
  variances <- array(exp(stats::rnorm(n) / 2), c(1, 1, n))
  # A new law in each call, as in a fit.
  fresh <- function() mix_t(4 + stats::runif(1))
  by_row <- function(skew) function() pscalemix(-Inf, at, fresh(), 0, variances, skew = skew)
  race("`pscalemix`, t, a variance for each", by_row(0), by_pt, 0.5)
  race("the same with a skew", by_row(-0.1), by_pt)
  levels <- stats::runif(n)
  by_qt <- list("`qt()`" = function() stats::qt(levels, 4.5))
  by_row <- function(skew) function() qscalemix(levels, mix_t(4.5), at, variances, skew = skew)
  race("`qscalemix`, t, a location and variance for each", by_row(0), by_qt)
  race("the same with a skew", by_row(-0.1), by_qt)
})

section("Draws with limits for each row")
local({
  set.seed(1)
  for (n in c(1e3, 1e5)) {
    mean <- stats::rnorm(n)
    sd <- exp(stats::rnorm(n) / 2)
    variances <- array(sd^2, c(1, 1, n))
    signs <- stats::runif(n) < 0.5
    limits <- list(
      "one limit" = list(ifelse(signs, 0, -Inf), ifelse(signs, Inf, 0)), "two limits" = list(-1, 2)
    )
    for (name in names(limits)) {
      lower <- limits[[name]][[1]]
      upper <- limits[[name]][[2]]
      race(
        sprintf("normal, %.0f variances, %s", n, name),
        function() rscalemix(n, mix_normal(), mean, variances, lower = lower, upper = upper),
        list(truncnorm = function() truncnorm::rtruncnorm(n, lower, upper, mean, sd)), 1
      )
    }
  }
  d <- mv_dist(mix_t(5), 0, diag(0.5, 6) + 0.5)
  x <- rscalemix(1e4, d)
  lower <- replace(x, x < -0.5, -Inf)
  upper <- pmax(x, -0.5)
  race(
    "t(5), the censored third of 1e4 x 6",
    function() rscalemix(1e4, d, lower = lower, upper = upper),
    list("mvtnorm::rmvt, no limits" = function() mvtnorm::rmvt(1e4, as.matrix(d$sigma), 5))
  )
})

section("Truncated moments, and shortfalls")
local({
  orthant <- diag(0.5, 10) + 0.5
  cases <- list(
    "3 variables above 0" = list(orthant[1:3, 1:3], 0, Inf, NA),
    "10 variables above 0" = list(orthant, 0, Inf, 20),
    "10 variables in [-1, 2], AR(1)" = list(0.7^abs(outer(1:10, 1:10, "-")), -1, 2, 20),
    "10 variables below 1, dense" = list(problem(1, 10)$sigma, -Inf, 1, 20)
  )
  for (name in names(cases)) {
    case <- stats::setNames(cases[[name]], c("sigma", "lower", "upper", "target"))
    p <- nrow(case$sigma)
    normal <- mv_dist(mix_normal(), 0, case$sigma)
    ours <- function() mv_moments(normal, lower = case$lower, upper = case$upper)
    theirs <- function() {
      tmvtnorm::mtmvnorm(numeric(p), case$sigma, rep(case$lower, p), rep(case$upper, p))
    }
    report(paste("normal,", name), median_time(ours), "tmvtnorm", median_time(theirs), case$target)
  }
  d <- mv_dist(mix_t(5), 0, orthant, skew = -0.1)
  simulated <- function() {
    total <- rowSums(rscalemix(1e5, d))
    mean(total[total < stats::quantile(total, 0.01)])
  }
  race("`mv_shortfall`, skewed t", function() mv_shortfall(0.01, d), list("1e5 draws" = simulated))
})
