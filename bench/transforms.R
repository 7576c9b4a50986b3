section("Distances and exact moments")

for (size in list(c(1e5, 10), c(1e4, 100))) {
  case <- problem(size[1], size[2])
  race(
    paste(
      "`mv_mahalanobis`,", case$label
    ), function() mv_mahalanobis(case$x, case$mean, case$sigma),
    list(stats = function() mahalanobis(case$x, case$mean, case$sigma)), 4
  )
  race(
    paste("`rmvnorm(empirical = TRUE)`,", case$label),
    function() rmvnorm(case$n, case$mean, case$sigma, empirical = TRUE),
    list(MASS = function() MASS::mvrnorm(case$n, case$mean, case$sigma, empirical = TRUE)), 3
  )
}
