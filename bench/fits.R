returns <- 100 * diff(log(EuStockMarkets))
heavy <- function(n, p) {
  case <- problem(1, p)
  rmvt(n, case$sigma, 5, case$mean)
}
trob <- function(x) list("`cov.trob`, df fixed" = function() MASS::cov.trob(x, nu = 5))

# Linux reports, and resets, the peak of a process's memory.
report_memory <- function(label, work, data) {
  if (!file.exists("/proc/self/clear_refs")) {
    return(invisible())
  }
  kilobytes <- function(field) {
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE)))
  }
  invisible(gc())
  writeLines("5", "/proc/self/clear_refs")
  before <- kilobytes("^VmRSS")
  work()
  copies <- (kilobytes("^VmHWM") - before) * 1024 / (8 * length(data))
  cat(sprintf("\nAt its peak %s took %.1f times the data's memory.\n", label, copies))
}

section("Maximum likelihood")
race("t, stock returns", function() mle_scalemix(returns), trob(returns), 1)
for (size in list(c(20, 3), c(100, 3))) {
  x <- heavy(5000, size[1])
  race(sprintf("t, 5000 x %d", size[1]), function() mle_scalemix(x), trob(x), size[2])
}
race("skew t, returns", function() mle_scalemix(returns, skew = TRUE), trob(returns), 0.02)
race("non-central t, returns", function() mle_scalemix(returns, ncp = TRUE), trob(returns), 0.02)
race("skew NIG, returns", function() mle_scalemix(returns, "nig", skew = TRUE), trob(returns), 0.02)

section("Standard errors against the fit")
wide <- heavy(2000, 100)
large <- mle_scalemix(wide)
itself <- list("the fit" = function() mle_scalemix(wide))
race("`summary()`, 2000 x 100", function() summary(large), itself, 1 / 20)
race("`confint()` of `df`, 2000 x 100", function() confint(large, "df"), itself, 1 / 20)
race("`confint()` of a location, 2000 x 100", function() confint(large, 1), itself, 1 / 20)
x <- heavy(2000, 50)
large <- mle_scalemix(x)
# By differences, the information takes two scores for each parameter.
score <- c(list(x), coef(large, flat = FALSE))
differences <- function() for (k in seq_len(2 * length(coef(large)))) do.call(score_scalemix, score)
race("`vcov()`, 2000 x 50", function() vcov(large), list("its scores alone" = differences), 5)

section("A fit of ten times the rows")
for (model in list(list("t", FALSE), list("nig", TRUE))) {
  for (n in c(1e4, 1e5)) {
    many <- heavy(10 * n, 10)
    few <- many[seq_len(n), ]
    fit <- function(x) mle_scalemix(x, model[[1]], skew = model[[2]])
    label <- sprintf("%s%s, %.0e x 10", if (model[[2]]) "skew " else "", model[[1]], 10 * n)
    race(label, function() fit(many), list("a tenth" = function() fit(few)), 1 / 11)
  }
}

report_memory("the largest fit", function() fit(many), many)

section("The score against the density")
laws <- list(
  t = mix_t(5), GIG = mix_gig(1, 2, 3), lognormal = mix_lognormal(0.5),
  custom = mix_custom(function(u) qgamma(u, 4))
)
for (size in list(c(1e4, 5), c(5000, 100))) {
  case <- problem(size[1], size[2])
  for (name in c(if (case$p == 5) names(laws) else "t", "non-central t")) {
    has_ncp <- !name %in% names(laws)
    model <- list(case$x, laws[[if (has_ncp) "t" else name]], case$mean, case$sigma, has_ncp / 10)
    race(
      paste0(name, ", ", case$label), function() do.call(score_scalemix, model),
      list("`dscalemix`" = function() do.call(dscalemix, c(model, log = TRUE))), 1 / 3
    )
  }
}
