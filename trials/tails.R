# Holds linear maps, shortfalls and truncated moments to their rules, under every kind of law. This
# is sourced by run.R, and counts its `breaches`.
source("tests/testthat/helper-laws.R")
source("tests/testthat/helper-tails.R")

local({
  laws <- rule_laws()
  count <- 40L * length(laws)
  rules <- list(
    # So small a p-value comes by chance in one run of a hundred.
    "a linear map's draws follow its law" = function(dist, seed) {
      0.01 / count / linear_rule(dist, seed)
    },
    "the shortfall is the integral of the quantile" = function(dist, seed) {
      shortfall_rule(dist, seed) / 1e-8
    },
    "the moments in a partition add up to the whole" = partition_rule
  )
  cat(sprintf("\nEach rule on %d distributions, and its worst error over what is allowed\n", count))
  for (name in names(rules)) {
    ratios <- unlist(sweep_over(seq_len(count), function(seed) {
      rules[[name]](rule_dist(seed, laws), seed)
    }))
    failed <- which(is.na(ratios) | ratios > 1)
    cat(sprintf("%s: %.2g\n", name, max(ratios)))
    writeLines(sprintf("  seed %d: %.3g", failed, ratios[failed]))
    breaches <<- breaches + length(failed)
  }
})
