# Holds factor models to their rules. This is sourced by run.R, and counts its `breaches`.
source("tests/testthat/helper-factor-model.R")

local({
  real <- Filter(function(case) is.matrix(case$x) && ncol(case$x) >= 3L, every_case)
  with_factors <- function(case) {
    p <- ncol(case$x)
    most <- min(5, floor((2 * p + 1 - sqrt(8 * p + 1)) / 2))
    lapply(stats::setNames(nm = seq_len(most)), function(k) c(case, factors = k))
  }
  cases <- c(
    unlist(lapply(real, with_factors), recursive = FALSE),
    seed = lapply(stats::setNames(nm = seq_len(300L)), factor_case)
  )
  others <- setdiff(trial_families, c("normal", "t"))
  results <- do.call(rbind, sweep_over(seq_along(cases), mc.preschedule = FALSE, function(k) {
    models <- data.frame(
      family = c("normal", "t", others[[1L + k %% length(others)]], "t"),
      drift = c("none", "none", "none", names(trial_drifts)[[2L + k %% 3L]])
    )
    found <- Map(factor_breaches, cases[k], models$family, trial_drifts[models$drift])
    lines <- sprintf("%s, %s, %s:", names(cases)[[k]], models$family, models$drift)
    writeLines(paste(lines, lapply(found, paste, collapse = "; "))[lengths(found) > 0L])
    cbind(models, status = vapply(found, attr, "", "status"), breaches = lengths(found))
  }))
  cat(sprintf("\nShares of the factor models of %d cases, in percent\n", length(cases)))
  shares(results$family, results$status)
  shares(results$drift, results$status)
  breaches <<- breaches + sum(results$breaches > 0L)
})
