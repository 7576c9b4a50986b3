section("Densities")

rows <- list(
  c(1, 5, 1, NA), c(1e6, 2, 3, 2), c(1e5, 10, 6, 4), c(1e4, 100, 6, 4), c(1e3, 1000, 2.5, NA)
)
for (row in rows) {
  case <- problem(row[1], row[2])
  x <- case$x
  mean <- case$mean
  sigma <- case$sigma
  race(
    paste("`dmvnorm`,", case$label), function() dmvnorm(x, mean, sigma),
    list(
      mvtnorm = function() mvtnorm::dmvnorm(x, mean, sigma),
      "mvnfast, 1 core" = function() mvnfast::dmvn(x, mean, sigma),
      "mvnfast, 2 cores" = function() mvnfast::dmvn(x, mean, sigma, ncores = 2)
    ),
    row[3]
  )
  if (is.na(row[4])) next
  race(
    paste("`dmvt`,", case$label), function() dmvt(x, mean, sigma, 5),
    list(
      mvtnorm = function() mvtnorm::dmvt(x, mean, sigma, 5),
      "mvnfast, 1 core" = function() mvnfast::dmvt(x, mean, sigma, 5, log = TRUE),
      "mvnfast, 2 cores" = function() mvnfast::dmvt(x, mean, sigma, 5, log = TRUE, ncores = 2)
    ),
    row[4]
  )
}
