section("Quantiles of mixtures")

#' The quantiles of one variable by root finding on `pscalemix()`
#' @param p Numeric vector.
#' @param ... The distribution.
by_uniroot <- function(p, ...) {
  root <- function(p) {
    excess <- function(q) pscalemix(-Inf, q, ...) - p
    stats::uniroot(excess, c(-5, 5), extendInt = "upX", tol = 1e-9)$root
  }
  vapply(p, root, 0)
}

student <- mix_t(5)
for (count in c(1, 100, 1e4)) {
  p <- if (count == 1) 0.01 else stats::ppoints(count)
  race(
    sprintf("`qscalemix`, t with ncp, `p` of length %.0f", count),
    function() qscalemix(p, student, ncp = 1), list(`qt` = function() stats::qt(p, 5, 1))
  )
}

laws <- list(NIG = mix_gig(-0.5, 1, 1), slash = mix_slash(3))
for (name in names(laws)) {
  for (count in c(1, 1000)) {
    p <- if (count == 1) 0.01 else stats::ppoints(count)
    race(
      sprintf("`qscalemix`, skewed %s, `p` of length %.0f", name, count),
      function() qscalemix(p, laws[[name]], skew = -0.2),
      list(`uniroot` = function() by_uniroot(p, laws[[name]], skew = -0.2))
    )
  }
}
