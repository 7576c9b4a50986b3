# The time for one effective draw of the worst parameter, from the call to its return.
returns <- 100 * diff(log(EuStockMarkets))
heavy <- function(n, p) rmvt(n, problem(1, p)$sigma, 5)
cases <- list(
  "non-central t, returns" = list(returns, ncp = TRUE), "t, returns" = list(returns),
  "t, 1000 x 20" = list(heavy(1000, 20)), "t, 2000 x 50" = list(heavy(2000, 50)),
  "t, `USJudgeRatings`" = list(USJudgeRatings), "t, `longley`" = list(longley),
  "t, `state.x77`" = list(state.x77)
)

section("A posterior's effective draw")
runs <- character()
for (name in names(cases)) {
  set.seed(1)
  x <- as.matrix(cases[[name]][[1]])
  seconds <- system.time(fit <- do.call(fit_scalemix, cases[[name]]))[["elapsed"]]
  table <- summary(fit)
  fewest <- min(table$ess_bulk, table$ess_tail)
  at <- coef(fit, flat = FALSE)
  density <- median_time(function() mvtnorm::dmvt(x, at$location, at$sigma, 5))
  report(name, seconds / fewest, "one `mvtnorm::dmvt`", density, if (nrow(x) >= 1000) 0.1 else NA)
  runs[[name]] <- sprintf(
    "| %s | %d | %s | %.3f | %.0f |\n", name, nrow(table), show_time(seconds), max(table$rhat),
    fewest
  )
}
cat("\n| Default run | Parameters | Time | Largest R-hat | Fewest effective draws |\n")
cat("|---|--:|--:|--:|--:|\n", runs, sep = "")

# One run's effective draws are too noisy to compare, so they are averaged over parameters and runs.
cat("\n## `pm_mcmc()`'s tuning\n\n")
cat("| Parameters | Default | Ideal proposal | Share |\n|--:|--:|--:|--:|\n")
for (size in c(2, 4, 5, 10, 20, 40)) {
  effective <- function(...) {
    run <- function() suppressWarnings(pm_mcmc(function(t) -sum(t^2) / 2, numeric(size), ...))
    mean(replicate(10, summary(run())$ess_bulk))
  }
  both <- c(effective(), effective(proposal = diag(size)))
  cat(sprintf("| %d | %.0f | %.0f | %.2f |\n", size, both[1], both[2], both[1] / both[2]))
}
