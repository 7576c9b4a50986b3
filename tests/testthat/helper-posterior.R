# A location and log variance, with their posterior moments from the closed form on a grid.
grid_problem <- function(law) {
  x <- matrix(c(-2.1, -0.6, -0.2, 0.1, 0.3, 0.5, 0.9, 1.4, 2.2, 6))
  log_prior <- function(theta) sum(dnorm(theta, 0, 2, log = TRUE))
  grid <- as.matrix(expand.grid(seq(-4, 5, by = 0.03), seq(-5, 6, by = 0.1)))
  z <- outer(-grid[, 1], c(x), "+") / exp(grid[, 2] / 2)
  terms <- if (law$family == "t") dt(z, law$parameters, log = TRUE) else -sqrt(2) * abs(z)
  weights <- exp(rowSums(terms) - length(x) * grid[, 2] / 2 - rowSums(grid^2) / 8)
  list(
    log_lik = function(theta, u = NULL, ...) {
      loglik_scalemix(x, law, theta[1], exp(theta[2]), u = u, ...)
    },
    log_prior = log_prior, means = unname(colSums(cbind(grid, grid^2) * weights)) / sum(weights)
  )
}

# The largest distance of the first two moments from `expected`, in Monte Carlo standard errors.
moment_misfit <- function(draws, expected) {
  batches <- rowsum(cbind(draws, draws^2), sort(rep_len(1:40, nrow(draws)))) / (nrow(draws) / 40)
  max(abs(mapply(z_score, as.data.frame(batches), expected)))
}

# As `moment_misfit()`, for the means alone.
mean_misfit <- function(draws, expected) {
  batches <- rowsum(draws, sort(rep_len(1:40, nrow(draws)))) / (nrow(draws) / 40)
  max(abs(mapply(z_score, as.data.frame(batches), expected)))
}

# The messages of the package's warnings, named by their kinds.
warnings_of <- function(code) {
  heard <- character()
  withCallingHandlers(code, scalemix_warning = function(condition) {
    heard[[sub("scalemix_warning_", "", class(condition)[[1]])]] <<- conditionMessage(condition)
    invokeRestart("muffleWarning")
  })
  heard
}
