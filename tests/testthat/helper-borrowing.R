# R code that runs during a call must not be able to free what the call is reading.

# A call of every export that takes a vector. With 17 variables each is over 128 bytes, so that R
# gives it a block of its own: the allocator then reuses that at once, and valgrind can watch it.
wide_calls <- function() {
  p <- 17
  s <- 0.4^abs(outer(1:p, 1:p, "-")) + diag(p)
  x <- withr::with_seed(1, matrix(rnorm(40 * p), 40))
  m <- sin(1:p) / 2
  each <- outer(s, 1 + 1:40 / 9) + c(diag(p))
  mixture <- list(mixing = mix_t(9), location = m, sigma = s, ncp = m / 2, skew = m / 4)
  coarse <- list(algorithm = GenzBretz(50, 0.1), seed = 1)
  flags <- list(log.p = TRUE, complement = FALSE)
  drawn <- mix_custom(draw = function(n) {
    getOption("scalemix.tests.disturb", list)()
    stats::rexp(n)
  })
  list(
    rmvnorm = list(n = 40, mean = x, sigma = s, method = "chol", rnorm = stats::rnorm),
    rmvnorm = list(n = 2, mean = stats::setNames(m, 1:p), sigma = `colnames<-`(s, p:1)),
    mvrnorm = list(n = 20, mu = m, Sigma = s, tol = 1e-6, empirical = TRUE),
    rmvt = list(n = 40, sigma = each, df = 3, delta = m, type = "shifted"),
    rmvlaplace = list(n = 3, location = m, sigma = s, skew = m),
    rscalemix = c(list(n = 2), mixture, list(lower = m - 3, upper = m + 3)),
    rscalemix = list(n = 40, mixing = drawn, location = x, sigma = s, ncp = m, skew = m),
    dmvnorm = list(x = x, mean = m, sigma = s, log = TRUE, na = "marginal"),
    dmvnorm = list(x = matrix(1:34, 2), mean = 1:p, sigma = each[, , 1:2], log = TRUE),
    dmvt = list(x = x, delta = m, sigma = s, df = 3, log = TRUE),
    dmvlaplace = list(x = x, location = x / 2, sigma = s, skew = m, log = TRUE),
    dscalemix = c(list(x = x), mixture, list(method = "shift", log = TRUE)),
    dscalemix = list(x = x, mixing = drawn, location = m, sigma = s, method = "mc", nodes = 3),
    loglik_scalemix = c(list(x = x), mixture, list(method = "shift", u = x[, 1])),
    score_scalemix = c(list(x = x), mixture, list(na = "marginal")),
    pmvnorm = c(list(lower = m - 1, upper = m + 1, mean = m, sigma = s), coarse, flags),
    pmvt = c(list(lower = m - 1, upper = m + 1, delta = m, corr = s / 2, df = 4), coarse, flags),
    pscalemix = c(list(lower = m - 2, upper = m + 2), mixture, coarse, flags),
    qmvnorm = list(p = 0.5, mean = m, sigma = diag(1:p), tail = "lower"),
    qmvt = list(p = 0.5, delta = m, sigma = diag(1:p), df = 5, type = "shifted"),
    qscalemix = list(p = 1:p / 20, mixing = mix_t(4), location = 0, sigma = 1, tail = "lower"),
    cov_factor = list(sd = 1:p / 4, corr = s / 2, method = "chol"),
    cov_factor = list(precision = s, method = "chol", tol = 1e-6),
    cov_factor = list(chol = chol(s), method = "chol"),
    cov_factor = list(data = x, method = "eigen"),
    mv_standardize = list(x = x, mean = m, sigma = s, method = "chol"),
    mv_unstandardize = list(z = x, mean = m, sigma = s, method = "chol"),
    mv_match_moments = list(x = x, mean = m, sigma = s),
    mv_mahalanobis = list(x = x, mean = m, sigma = s),
    mv_conditional = list(mean = m, sigma = s, given = 1:2, values = x[, 1:2], df = 3),
    mv_moments = c(mixture, list(lower = c(m[1:2], rep(-Inf, p - 2)))),
    cov_times = list(f = s, b = m),
    mv_dist = mixture,
    mv_censored = list(lower = x, upper = x + 1),
    as_mv_dist = list(x = mixture),
    mv_linear = list(dist = do.call(mv_dist, mixture), A = s, b = m),
    mv_shortfall = list(p = 1:p / 40, dist = do.call(mv_dist, mixture), weights = m),
    mix_discrete = list(values = 1:p / 2, probs = rep(1 / p, p)),
    mle_scalemix = list(x = x[, 1:2], family = "t", weights = 1:40 / 9, tol = 1e-3),
    fit_scalemix = list(
      x = x[, 1], prior = list(df = function(df) -df), iter = 2, warmup = 0, chains = 1
    ),
    pm_mcmc = list(
      log_lik = function(theta) -sum(theta^2), init = m, iter = 2, warmup = 0, chains = 1,
      proposal = s
    )
  )
}

# An ALTREP wrapper that alone keeps its data alive. The list leaves them counted as shared, so the
# wrapper swaps them for a copy when it is first asked for a writable pointer.
sole_wrapper <- function(value) {
  holder <- list(`attributes<-`(value[seq_along(value)], attributes(value)))
  .Internal(wrap_meta(holder[[1]], NA_integer_, 0L))
}

# The result of a call whose numeric arguments are such wrappers. Evaluating the argument `trigger`
# makes them all swap, and overwrites what that frees. With no `trigger`, every callback and every
# warning does so.
disturbed_result <- function(name, arguments, trigger = NULL) {
  wrappers <- list()
  disturb <- function() {
    if (length(wrappers) == 0) {
      return()
    }
    sizes <- vapply(wrappers, function(own) length(own) / if (is.integer(own)) 2 else 1, 0)
    for (wrapper in wrappers) .colSums(wrapper, length(wrapper), 1L)
    wrappers <<- list()
    gc(full = FALSE)
    lapply(rep(ceiling(sizes), 30), rep_len, x = -7e77)
  }
  evaluate <- function(label) {
    value <- arguments[[label]]
    if (identical(label, trigger)) disturb()
    if (is.function(value) && is.null(trigger)) {
      body(value) <- as.call(list(`{`, as.call(list(disturb)), body(value)))
    } else if (is.numeric(value)) {
      value <- wrappers[[label]] <<- sole_wrapper(value)
    }
    value
  }
  withr::local_options(scalemix.tests.disturb = disturb)
  promises <- Map(function(label) as.call(list(evaluate, label)), names(arguments))
  seeded_numbers(withCallingHandlers(do.call(name, promises), warning = function(w) disturb()))
}

# Every number in a result.
seeded_numbers <- function(code) {
  result <- withr::with_seed(1, suppressWarnings(code))
  rapply(list(unclass(result)), c, c("numeric", "integer", "matrix", "array"), how = "unlist")
}

# The ways in which a call gave another result for wrappers than for plain vectors.
borrowing_faults <- function(calls) {
  faults_of <- function(name, arguments) {
    # stats::rnorm() itself would take another route than the same function with a step before it.
    arguments$rnorm <- if (!is.null(arguments$rnorm)) function(n) stats::rnorm(n)
    plain <- seeded_numbers(do.call(name, arguments))
    is_same <- function(trigger) {
      identical(tryCatch(disturbed_result(name, arguments, trigger), error = identity), plain)
    }
    triggers <- c(list(callbacks = NULL), sapply(names(arguments), identity, simplify = FALSE))
    sprintf("%s(): %s", name, names(Filter(Negate(is_same), triggers)))
  }
  unlist(Map(faults_of, names(calls), calls), use.names = FALSE)
}
