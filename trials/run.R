# Holds every named family, with and without each drift, to the rules of a fit. An argument is a
# regular expression that picks cases by name; "specified" picks the correctly specified samples,
# and "tails", "censored" and "factors" the rules in those files. Further ones pick among the
# drifts, which must include "none".
library(scalemix)
options(scalemix.threads = 1, width = 200)
source("tests/testthat/helper-trials.R")
source("trials/cases.R")

only <- c(commandArgs(TRUE), "")[[1L]]
drifts <- if (length(commandArgs(TRUE)) > 1L) commandArgs(TRUE)[-1L] else names(trial_drifts)
cores <- if (.Platform$OS.type == "unix") parallel::detectCores() else 1L
sweep_over <- function(items, work, ...) {
  results <- parallel::mclapply(items, work, ..., mc.cores = cores)
  failed <- Filter(function(result) is.null(result) || inherits(result, "try-error"), results)
  if (length(failed) > 0L) stop("A trial itself failed: ", toString(failed[[1L]]))
  results
}
shares <- function(groups, status) {
  counts <- table(groups, factor(status, c("silent", "warned", "refused")), dnn = NULL)
  print(cbind(fits = rowSums(counts), round(100 * proportions(counts, 1L), 1L)))
}

seeds <- stats::setNames(nm = seq_len(100L))
every_case <- c(
  package_cases("datasets"), package_cases("MASS"), contaminated = lapply(seeds, contaminated_case)
)
cases <- every_case[grepl(only, names(every_case))]
breaches <- 0L
if (length(cases) > 0L) {
  results <- do.call(rbind, sweep_over(names(cases), function(name) {
    # Both drifts at once are slow, and mostly end at a limit.
    has_both <- match(name, names(cases)) %% 10L == 0L
    own <- if (has_both) drifts else setdiff(drifts, "both")
    models <- cbind(case = name, try_case(cases[[name]], drifts = own))
    writeLines(with(models[nzchar(models$breaches), ], sprintf(
      "%s, %s, %s, %s at %.3f: %s", case, family, drift, status, loglik, breaches
    )))
    models
  }, mc.preschedule = FALSE))
  if (nzchar(Sys.getenv("TRIALS_FILE"))) saveRDS(results, Sys.getenv("TRIALS_FILE"))
  cat(sprintf("\nShares of the fits to %d cases, in percent\n", length(cases)))
  shares(results$family, results$status)
  shares(results$drift, results$status)
  breaches <- sum(nzchar(results$breaches))
}

# Warning is no way out. Tails show if the true law beats the normal by 2 in the log likelihood.
# The likelihoods of "vg" and "gh" rise to a pole in any data, and in small samples often have no
# maximum on the way. So those are held to the rule only from 30 rows a parameter.
if (grepl(only, "specified")) {
  laws <- list(
    t = mix_t(4), lognormal = mix_lognormal(0.5), slash = mix_slash(3), nig = mix_gig(-0.5, 1, 1),
    gh = mix_gig(-1.5, 2, 0.5), vg = mix_gig(3, 0, 6)
  )
  with_pole <- c("gh", "vg")
  designs <- data.frame(family = c(names(laws), with_pole), rows = rep(c(10, 30), c(6L, 2L)))
  status <- Map(designs$family, designs$rows, f = function(family, rows) {
    unlist(sweep_over(seq_len(if (family %in% with_pole) 300L else 600L), function(seed) {
      drifts <- trial_drifts[[1L + seed %% 3L]]
      case <- specified_case(seed, laws[[family]], 1L + (family == "gh"), drifts, rows)
      height <- function(law) try_fit(case, law, trial_drifts$none)$loglik
      do_show <- height(laws[[family]]) > height("normal") + 2
      if (do_show) try_fit(case, family, drifts)$status else character()
    }))
  })
  labels <- sprintf("%s, %.0f rows a parameter", designs$family, designs$rows)
  cat("\nCorrectly specified samples, a third each with no drift, `ncp` and `skew`\n")
  shares(rep(labels, lengths(status)), unlist(status))
  is_held <- designs$rows == 30 | !designs$family %in% with_pole
  noisy <- labels[is_held & vapply(status, function(own) mean(own != "silent"), 0) >= 0.02]
  writeLines(sprintf("%s: 2%% or more of the fits raise a condition.", noisy))
  breaches <- breaches + length(noisy)
}
if (grepl(only, "tails")) source("trials/tails.R")
if (grepl(only, "censored")) source("trials/censored.R")
if (grepl(only, "factors")) source("trials/factors.R")
cat(sprintf("\n%d breach(es)\n", breaches))
quit(status = as.integer(breaches > 0L))
