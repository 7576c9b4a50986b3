section("Draws")

#' @param case List from `problem()`.
normal_peers <- function(case) {
  by_method <- function(method) function() mvtnorm::rmvnorm(case$n, case$mean, case$sigma, method)
  by_cores <- function(cores) function() mvnfast::rmvn(case$n, case$mean, case$sigma, cores)
  list(
    "mvtnorm, eigen" = by_method("eigen"), "mvtnorm, svd" = by_method("svd"),
    "mvtnorm, chol" = by_method("chol"),
    MASS = function() MASS::mvrnorm(case$n, case$mean, case$sigma),
    "mvnfast, 1 core" = by_cores(1), "mvnfast, 2 cores" = by_cores(2)
  )
}

for (row in list(c(1, 5, 1, NA), c(1e6, 2, 3, 2), c(1e5, 10, 3, 2), c(1e4, 100, 4, 3))) {
  case <- problem(row[1], row[2])
  race(
    paste("`rmvnorm`,", case$label), function() rmvnorm(case$n, case$mean, case$sigma),
    normal_peers(case), row[3]
  )
  if (case$n == 1) next
  by_cores <- function(cores) function() mvnfast::rmvt(case$n, case$mean, case$sigma, 5, cores)
  race(
    paste("`rscalemix(mix_t(5))`,", case$label),
    function() rscalemix(case$n, mix_t(5), case$mean, case$sigma),
    list("mvnfast, 1 core" = by_cores(1), "mvnfast, 2 cores" = by_cores(2)), row[4]
  )
  race(
    paste("`rmvt`,", case$label), function() rmvt(case$n, case$sigma, 5, case$mean),
    list(mvtnorm = function() mvtnorm::rmvt(case$n, case$sigma, 5, case$mean)),
    if (case$p > 2) 4 else NA
  )
}

case <- problem(1e3, 1000)
race(
  paste("`rmvnorm`, \"chol\",", case$label),
  function() rmvnorm(case$n, case$mean, case$sigma, "chol"),
  normal_peers(case), 2.5
)
race(
  paste("`rmvnorm`, \"eigen\",", case$label), function() rmvnorm(case$n, case$mean, case$sigma),
  normal_peers(case)[1], 1
)
