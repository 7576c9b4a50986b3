# Calls every export on small inputs, and on vectors that R frees during the call, for valgrind.
# With the argument "gc", the former are run again under gctorture(), which must change nothing.
library(scalemix)
for (helper in c("cases", "calls", "borrowing")) {
  source(sprintf("tests/testthat/helper-%s.R", helper))
}

#' @param name String: a function.
#' @param arguments List.
#' @param torture Logical.
outcome <- function(name, arguments, torture) {
  set.seed(1)
  on.exit(gctorture(FALSE))
  gctorture(torture)
  tryCatch(suppressWarnings(do.call(name, arguments)), scalemix_error = conditionMessage)
}

calls <- c(valid_calls(), list(
  dmvt = list(x = matrix(1:3000, 100), sigma = random_sigma(30)),
  mvrnorm = list(n = 90, mu = 1:40, Sigma = random_sigma(40), empirical = TRUE),
  rmvnorm = list(n = 70000, sigma = random_sigma(5)),
  rmvnorm = list(n = 1, sigma = -diag(2)),
  rmvnorm = list(n = 2, sigma = array(c(diag(2), 1, 2, 2, 1), c(2, 2, 2))),
  rscalemix = list(n = 70, mix_t(3), matrix(-2:2, 70, 5), random_sigma(5), lower = 2),
  rscalemix = list(n = 2, mix_t(3), 0, 1, lower = 1:2, upper = 2),
  pmvnorm = list(upper = matrix(1:240 / 99, 40), sigma = random_sigma(6), maxpts = 200),
  pmvnorm = list(upper = matrix(-99:100 / 20, 100), sigma = random_sigma(2)),
  mix_custom = list(quantile = function(u) stop("no"))
))
tortured <- identical(commandArgs(TRUE), "gc")
if (tortured) {
  # The samplers are R code around calls that are covered already, and would take hours.
  calls <- calls[!names(calls) %in% c("pm_mcmc", "fit_scalemix")]
  invisible(compiler::enableJIT(0))
}
for (k in seq_along(calls)) {
  plain <- outcome(names(calls)[k], calls[[k]], FALSE)
  if (tortured) stopifnot(identical(outcome(names(calls)[k], calls[[k]], TRUE), plain))
}
if (!tortured) stopifnot(length(borrowing_faults(wide_calls())) == 0)
cat(length(calls), "calls passed\n")
