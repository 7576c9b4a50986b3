# Truncated draws, and a matrix for each row.
section("Truncated draws, against untruncated ones")
local({
  sigma <- diag(0.5, 50) + 0.5
  free <- list("mvtnorm::rmvnorm" = function() mvtnorm::rmvnorm(1e4, sigma = sigma))
  orthant <- function(law, ...) function() rscalemix(1e4, law, sigma = sigma, ...)
  race("normal, 1e4 x 50, all above 0", orthant(mix_normal(), lower = 0), free, 0.5)
  race("t(5), all above 0", orthant(mix_t(5), lower = 0), free, 0.25)
  race("t(5), all above 2", orthant(mix_t(5), lower = 2), free)
  race("skew Laplace, all in [1, 3]", orthant(mix_laplace(), skew = 1, lower = 1, upper = 3), free)

  for (size in list(c(1e5, 1), c(1e4, 5), c(1e3, 20))) {
    set.seed(1)
    sigma <- diag(0.5, size[2]) + 0.5
    mean <- matrix(stats::rnorm(prod(size)), size[1])
    is_positive <- rmvnorm(size[1], mean, sigma) > 0
    lower <- ifelse(is_positive, 0, -Inf)
    upper <- ifelse(is_positive, Inf, 0)
    race(
      sprintf("a probit model's latent step, %.0f x %d", size[1], size[2]),
      function() rscalemix(size[1], mix_normal(), mean, sigma, lower = lower, upper = upper),
      list("mvtnorm::rmvnorm" = function() mean + mvtnorm::rmvnorm(size[1], sigma = sigma))
    )
  }
})

section("A matrix for each row")
local({
  set.seed(1)
  n <- 1e5
  sigma <- stats::rWishart(n, 10, diag(5))
  x <- rmvnorm(n, sigma = sigma)
  # A loop's time is linear in its rows, so a fiftieth of them is timed.
  against_loop <- function(label, ours, peer, one, target = NA) {
    loop <- function() for (i in seq_len(n / 50)) one(i)
    report(label, median_time(ours), paste("a loop over", peer), 50 * median_time(loop), target)
  }
  against_loop(
    "`dmvnorm`, 1e5 x 5", function() dmvnorm(x, sigma = sigma), "mvtnorm's",
    function(i) mvtnorm::dmvnorm(x[i, ], sigma = sigma[, , i]), 100
  )
  against_loop(
    "`dmvt`, 1e5 x 5", function() dmvt(x, sigma = sigma), "mvtnorm's",
    function(i) mvtnorm::dmvt(x[i, ], sigma = sigma[, , i])
  )
  against_loop(
    "`rmvnorm`, 1e5 x 5", function() rmvnorm(n, sigma = sigma), "mvtnorm's",
    function(i) mvtnorm::rmvnorm(1, sigma = sigma[, , i])
  )
  against_loop(
    "`rscalemix`, t, 1e5 x 5", function() rscalemix(n, mix_t(5), sigma = sigma), "mvtnorm::rmvt",
    function(i) mvtnorm::rmvt(1, sigma[, , i], 5)
  )
})
