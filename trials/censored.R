# Holds fits of censored and ordinal responses to their rules. This is sourced by run.R, and counts
# its `breaches`.
source("tests/testthat/helper-probability.R")
source("tests/testthat/helper-censored.R")

local({
  count <- 300L
  families <- list("normal", "t", mix_t(4), "nig", "lognormal", "slash")
  results <- sweep_over(seq_len(count), mc.preschedule = FALSE, function(seed) {
    case <- partly_known_case(seed)
    family <- families[[1L + seed %% length(families)]]
    # Drifts are slow, so only some of the small cases have them.
    has_drift <- seed %% 6L == 2L && length(case$latent) <= 240L
    found <- partly_known_breaches(
      case, family, has_drift & c(seed %% 12L == 2L, seed %% 12L == 8L),
      if (is.character(family)) trial_members[[family]]
    )
    gap <- narrow_limits_gap(case, family)
    if (gap > trial_tolerance) found[[length(found) + 1L]] <- "narrow limits give the values' fit"
    writeLines(sprintf("seed %d breaks the rule that %s", seed, found))
    found
  })
  cat(sprintf("\nShares of the fits to %d censored or ordinal samples, in percent\n", count))
  labels <- vapply(families, function(own) if (is.character(own)) own else "t(4)", "")
  shares(labels[1L + seq_len(count) %% length(families)], vapply(results, attr, "", "status"))
  breaches <<- breaches + sum(lengths(results))
})
