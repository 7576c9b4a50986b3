extremes <- c(NA, NaN, Inf, -Inf, 1e300, -1e300, 1e-300, -1e-300, 0, -1, 2.5)
strangers <- list(
  NULL, NA, NA_integer_, TRUE, "a", NA_character_, 1i, as.raw(1), factor("a"), list(), list(1, 2),
  numeric(), character(), 1:7, matrix(0, 0, 2), matrix(0, 2, 0), matrix(1:6, 2),
  matrix("a", 2, 2),
  array(1, c(2, 2, 2)), data.frame(), data.frame(a = "x", b = 1), identity, sum, globalenv(),
  quote(a), Sys.Date(), structure(list(), class = "cov_factor"),
  structure(1, class = "mixing_law"),
  structure(list(), class = "GenzBretz"), structure(list(), class = "mv_dist")
)

# Wrong or extreme stand-ins for an argument.
variants <- function(value) {
  if (!is.numeric(value)) {
    return(c(strangers, extremes))
  }
  one <- lapply(extremes, function(extreme) replace(value, sample(length(value), 1), extreme))
  c(
    strangers, extremes, one,
    list(value * 1e300, value * 1e-300, value * 1e150, value * 1e-150, -value)
  )
}

numbers_of <- function(name, outcome) {
  if (inherits(outcome, "pm_mcmc")) {
    return(outcome$draws)
  }
  numbers <- unlist(Filter(is.numeric, as.list(unclass(outcome))))
  # A trial point has no gradient at all.
  if (name == "score_scalemix" && all(is.nan(numbers[-1]))) outcome$loglik else numbers
}

# What is wrong with the outcome of a call, or NULL.
verdict <- function(name, arguments) {
  outcome <- tryCatch(
    withCallingHandlers(
      {
        utils::capture.output(value <- do.call(name, arguments, quote = TRUE))
        value
      },
      scalemix_warning = function(condition) invokeRestart("muffleWarning")
    ),
    error = identity, warning = identity
  )
  if (inherits(outcome, "condition")) {
    is_sound <- inherits(outcome, "scalemix_error") && !inherits(
      outcome, "scalemix_error_internal"
    )
    return(if (!is_sound) conditionMessage(outcome))
  }
  numbers <- numbers_of(name, outcome)
  # As in the peers, missing parameters of the replacements give missing results.
  lenient <- if (grepl("^(rmv[nt]|dmv[nt]|mvrnorm)", name)) c("mean", "mu", "delta", "sigma")
  data <- arguments[intersect(c("x", "z", if (name == "qscalemix") "p", lenient), names(arguments))]
  if (anyNA(numbers) && all(is.finite(unlist(data)))) {
    "NaN from finite data"
  } else if (grepl("^pmv|^psca", name) && any(numbers > 1)) {
    "a probability above 1"
  }
}

test_that("every export has a valid call to perturb", {
  expect_setequal(names(valid_calls()), getNamespaceExports("scalemix"))
})

test_that("any wrong argument gives a sound value or a classed error", {
  skip_on_cran()
  withr::local_seed(1)
  calls <- valid_calls()
  faults <- character()
  for (k in seq_along(calls)) {
    expect_error(brief(do.call(names(calls)[k], calls[[k]])), NA)
    for (argument in names(calls[[k]])) {
      for (value in variants(calls[[k]][[argument]])) {
        fault <- verdict(names(calls)[k], replace(calls[[k]], argument, list(value)))
        faults <- c(
          faults, sprintf("%s(%s = %.40s): %s", names(calls)[k], argument, deparse1(value), fault)
        )
      }
    }
  }
  expect_identical(faults, character())
})

test_that("an edited factor or law is an error", {
  skip_on_cran()
  uses <- list(
    list(cov_factor(random_sigma(3)), function(f) dmvnorm(c(1, 2, 3), numeric(3), f)),
    list(cov_factor(tcrossprod(1:3)), function(f) rmvnorm(1, numeric(3), f)),
    list(mix_gig(1, 2, 3), function(law) dscalemix(1, law)),
    list(mix_custom(qexp), function(law) rscalemix(1, law, 0))
  )
  edits <- list(
    function(part) NULL, function(part) "a", function(part) c(part, part, 1L),
    function(part) if (is.numeric(part)) replace(part, 1, part[1] + 1L) else NA
  )
  for (use in uses) {
    for (name in names(Filter(is.atomic, Filter(length, unclass(use[[1]]))))) {
      for (edit in edits) {
        object <- use[[1]]
        object[[name]] <- if (name == "seal") edit(object[[name]] / 2) else edit(object[[name]])
        expect_error(use[[2]](object), class = "scalemix_error_object")
      }
    }
  }
  reshaped <- cov_factor(random_sigma(4))
  dim(reshaped$lower) <- c(2, 8)
  expect_error(dmvnorm(1:4, sigma = reshaped), class = "scalemix_error_object")
})

test_that("sizes past the limits, and bad options, are refused", {
  skip_on_cran()
  expect_refused(rmvnorm(2^31, 0), "`n`")
  expect_close(dmvnorm(numeric(1e6), log = TRUE), 1e6 * dnorm(0, log = TRUE))
  expect_refused(rscalemix(1, mix_t(4), numeric(10001), lower = 0), "10001 variables.*10000")
  expect_refused(pmvnorm(numeric(10001)), "`lower`.*limit.* is 10000")
  expect_refused(dscalemix(1, mix_t(1), method = "mc", nodes = 1e7), "`nodes`")
  expect_refused(GenzBretz(1e13), "`maxpts`")
  skip_on_os(c("windows", "mac"))
  expect_refused(rmvnorm(2^31 - 1, numeric(1000)), "GB of memory", "memory")
  for (threads in list(0, 1.5, NA, "2", 1:2)) {
    withr::local_options(scalemix.threads = threads)
    expect_refused(rmvnorm(1, 0, 1), "scalemix.threads")
  }
  withr::local_options(scalemix.threads = NULL, scalemix.simd = "mmx")
  expect_refused(dmvnorm(0), "scalemix.simd.*portable")
})

test_that("long calls can be stopped, and the package still works", {
  skip_on_cran()
  # A time limit arrives by the same route as Ctrl-C. Unstopped, each call would take many minutes.
  stopped <- function(code) {
    on.exit(setTimeLimit())
    setTimeLimit(elapsed = 0.2)
    tryCatch(code, error = conditionMessage)
  }
  x <- matrix(1, 1e5, 2)
  expect_match(stopped(dscalemix(x, mix_t(3), method = "rrs", nodes = 1e6)), "time limit")
  expect_match(
    stopped(pmvnorm(upper = 1, sigma = random_sigma(30), maxpts = 1e11, abseps = 0)), "time limit"
  )
  expect_close(dmvnorm(0), dnorm(0))
})

test_that("names that are not valid in the session's encoding reach messages and printouts", {
  x <- as.matrix(trees)
  colnames(x) <- paste0(c("Gr\xf6\xdfe", "H\xf6he", "Vol"), strrep("\xe9", c(0, 90, 0)))
  sigma <- cov(x)
  expect_warning(dmvnorm(x[, 3:1], sigma = sigma), "Gr", class = "scalemix_warning_names")
  expect_refused(mv_conditional(colMeans(x), sigma, "other", 1), "other")
  expect_error(mle_scalemix(replace(x, 1:31, 1)), "Gr", class = "scalemix_error")
  expect_error(mv_standardize(replace(x, 1:31, 1)), "Gr", class = "scalemix_error")
  expect_refused(dmvnorm(`names<-`(iris, colnames(x)[c(3, 3, 3, 3, 1)])), "Gr.*not numeric")
  fit <- mle_scalemix(x, "normal")
  expect_refused(predict(fit, cbind(a = 1)), "Gr")
  expect_refused(confint(fit, "other"), "other")
  posterior <- brief(withr::with_seed(1, fit_scalemix(x, iter = 9, warmup = 0, chains = 1)))
  for (object in list(fit, summary(fit), posterior)) {
    expect_true(any(grepl("Gr", utils::capture.output(print(object)), useBytes = TRUE)))
  }
})

test_that("every vector path gives the same results", {
  withr::local_options(scalemix.simd = "portable")
  results <- function() c(seeded_results(), pmvt(upper = 1:5, sigma = random_sigma(5), df = 3))
  portable <- results()
  for (path in simd_paths()) {
    options(scalemix.simd = path)
    expect_close(results(), portable, 1e-10)
  }
})
