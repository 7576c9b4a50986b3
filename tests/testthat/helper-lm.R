# A normal fit, with the `peer` that lm() makes of the same call.
with_peer <- function(formula, ...) {
  call <- match.call()
  names(call)[[2]] <- ""
  ours <- replace(call, 1, list(quote(mle_scalemix)))
  ours$family <- "normal"
  list(
    fit = eval(ours, parent.frame()), peer = eval(replace(call, 1, list(quote(lm))), parent.frame())
  )
}

# The same numbers in the same places, whatever their names.
expect_numbers <- function(actual, expected, tolerance = 1e-6) {
  actual <- as.double(unlist(actual))
  expected <- as.double(unlist(expected))
  testthat::expect_identical(is.na(actual), is.na(expected))
  expect_close(actual[!is.na(actual)], expected[!is.na(actual)], tolerance, 1e-3)
}

# `ToothGrowth` without one cell, so that a term of the interaction is aliased.
teeth <- transform(ToothGrowth, dose = factor(dose))[-(51:60), ]

short_posterior <- function(...) {
  call <- replace(match.call(), 1, list(quote(fit_scalemix)))
  call$iter <- call$iter %||% 400
  withr::with_seed(1, brief(eval(call, parent.frame())))
}
