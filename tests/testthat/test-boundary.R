test_that("results print, whatever R code ran on the way", {
  calls <- valid_calls()
  for (k in seq_along(calls)) {
    name <- names(calls)[[k]]
    hidden <- lapply(calls[[k]], function(value) bquote(invisible(quote(.(value)))))
    if (identical(body(name)[[2]][[1]], quote(.External2))) {
      expect_true(withVisible(do.call(name, hidden))$visible, label = name)
    }
  }
  expect_visible(mv_conditional(c(a = 0, b = 0), diag(2), "a", c(a = 1)))
  expect_visible(suppressWarnings(dmvnorm(1:2, sigma = matrix(1, 2, 2))))
})

test_that("a missing argument that is passed on never turns into another model", {
  calls <- alist(
    sigma = pmvnorm(upper = 1:2, sigma = lost), upper = pmvnorm(upper = lost, sigma = diag(2)),
    mean = rmvnorm(1, lost, diag(2)), df = rmvt(1, df = lost), delta = dmvt(1:2, lost),
    ncp = dscalemix(1:2, mix_t(3), ncp = lost), tail = qmvnorm(0.9, tail = lost, sigma = 1),
    n = rmvnorm(lost, 1:2), n = mvrnorm(lost, 1:2, diag(2)), maxpts = GenzBretz(lost)
  )
  for (k in seq_along(calls)) {
    wrapper <- function(lost) NULL
    body(wrapper) <- calls[[k]]
    pattern <- sprintf("`%s` is missing", names(calls)[[k]])
    expect_error(wrapper(), pattern, class = "scalemix_error_argument")
  }
  # Here being missing is how a default is asked for.
  expect_equal((function(s) dscalemix(1, mix_normal(), 0, s))(), dnorm(1))
  defaults <- unlist(lapply(mget(unique(names(valid_calls())), asNamespace("scalemix")), formals))
  expect_setequal(as.character(Filter(is.name, defaults)), "")
})

test_that("the package's own functions keep their order of evaluation", {
  order_of <- function(name, arguments) {
    seen <- NULL
    note <- function(label) {
      seen <<- c(seen, label)
      arguments[[label]]
    }
    do.call(name, sapply(names(arguments), function(label) as.call(list(note, label))))
    seen
  }
  model <- list(mixing = mix_t(3), location = 0, sigma = 1, ncp = 1)
  for (name in c("dscalemix", "loglik_scalemix")) {
    expect_equal(order_of(name, c(x = 1, model)), c("x", "sigma", "location", "mixing", "ncp"))
  }
  expect_equal(order_of("rscalemix", c(n = 1, model)), c("n", "mixing", "sigma", "location", "ncp"))
  expect_equal(
    order_of("pscalemix", c(upper = 1, model)), c("mixing", "sigma", "upper", "location", "ncp")
  )
})

test_that("every argument counts, whichever others are left out", {
  x <- rbind(c(1, 2), c(NA, 0.5))
  given <- list(
    delta = 1:2, sigma = rbind(2:1, c(0, 3)), df = 4, log = FALSE, type = "Kshirsagar",
    checkSymmetry = FALSE, na = "marginal"
  )
  defaults <- list(c(0, 0), diag(2), 1, TRUE, "shifted", TRUE, "propagate")
  outcome <- function(arguments) {
    tryCatch(do.call(dmvt, c(list(x), arguments)), scalemix_error = conditionMessage)
  }
  is_same <- apply(expand.grid(rep(list(c(FALSE, TRUE)), 7)), 1, function(is_given) {
    identical(outcome(given[is_given]), outcome(replace(given, !is_given, defaults[!is_given])))
  })
  expect_true(all(is_same))
})
