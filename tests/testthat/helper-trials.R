# The rules that a fit must keep, which `make trials` sweeps over many data sets.
#
# A case is a list of `x`, a matrix or a formula, and the formula's `data`.

trial_families <- c("normal", "laplace", "t", "lognormal", "slash", "nig", "vg", "gh")
trial_drifts <- list(none = c(FALSE, FALSE), ncp = c(TRUE, FALSE), skew = c(FALSE, TRUE),
                     both = c(TRUE, TRUE))
# Log likelihoods within this of each other count as equal.
trial_tolerance <- 0.02

# Most of these lie between the laws that a fit itself tries.
trial_members <- list(
  t = lapply(c(0.7, 1, 2, 8), mix_t), lognormal = lapply(c(0.25, 1, 2), mix_lognormal),
  slash = lapply(c(0.4, 1, 3), mix_slash),
  nig = lapply(c(0.02, 0.3, 3), function(omega) mix_gig(-0.5, omega, omega)),
  vg = lapply(c(0.8, 1.6, 5), function(lambda) mix_gig(lambda, 0, 2 * lambda)),
  gh = list(mix_gig(1, 0.5, 0.5), mix_gig(-2, 1, 1), mix_gig(0, 0.1, 0.1))
)
trial_nested <- list(vg = "laplace", gh = c("t", "nig", "vg", "laplace"))

# A fit's `status`, "silent", "warned" or "refused", with its `condition` and its `loglik`.
try_fit <- function(case, family, drifts, ...) {
  condition <- NULL
  arguments <- list(case$x, family, drifts[[1]], drifts[[2]], data = case$data, ...)
  fit <- tryCatch(
    withCallingHandlers(do.call(mle_scalemix, arguments), warning = function(warning) {
      condition <<- warning
      invokeRestart("muffleWarning")
    }),
    error = function(error) {
      condition <<- error
      NULL
    }
  )
  status <- if (is.null(fit)) "refused" else if (is.null(condition)) "silent" else "warned"
  list(status = status, condition = condition, fit = fit, loglik = c(fit$loglik, NA)[[1]])
}

case_rows <- function(case, rows) {
  part <- if (is.null(case$data)) "x" else "data"
  case[[part]] <- case[[part]][rows, , drop = FALSE]
  case
}

# The case with its rows and columns reversed and in other units, and what that adds to the log
# likelihood of a fit with this model.
other_form <- function(case, model) {
  case <- case_rows(case, rev(seq_len(nrow(if (is.null(case$data)) case$x else case$data))))
  if (!is.null(case$data)) {
    units <- rep_len(c(-37, 0.013, 5), ncol(case$data))
    case$data[] <- Map(function(column, unit) unit * (column + 3), case$data, units)
    units <- units[match(colnames(model$x), names(case$data))]
  } else {
    units <- rep_len(c(-37, 0.013, 5), ncol(case$x))
    case$x <- t(units * (t(case$x) + 3))[, rev(seq_along(units)), drop = FALSE]
  }
  list(case = case, shift = -sum(log(abs(units)) * colSums(!is.na(model$x))))
}

# The log likelihood by `dscalemix()`, which shares no pass over the rows with a fit.
density_sum <- function(fit, at) {
  rows <- c(list(fit$model$x), at, method = "integrate", log = TRUE, na = "marginal")
  sum(suppressWarnings(do.call(dscalemix, rows)))
}

# What is wrong with a silent fit by itself.
maximum_breaches <- function(fit) {
  at <- coef(fit, flat = FALSE)
  height <- density_sum(fit, at)
  spread <- sqrt(diag(at$sigma)) / sqrt(nrow(fit$model$x))
  moves <- lapply(c(-0.02, 0.02), function(step) {
    shift <- rep(step * spread, each = length(at$location) / length(spread))
    list(
      list(location = at$location + shift), list(sigma = at$sigma * exp(step / 5)),
      if (fit$model$ncp) list(ncp = at$ncp + step * spread),
      if (fit$model$skew) list(skew = at$skew + step * spread)
    )
  })
  gain <- function(move) density_sum(fit, replace(at, names(move), move)) - height
  gains <- vapply(Filter(length, unlist(moves, recursive = FALSE)), gain, 0)
  p <- ncol(fit$model$x)
  centre <- suppressWarnings(dscalemix(numeric(p), at$mixing, numeric(p), diag(p), log = TRUE))
  c(
    if (!isTRUE(abs(height - fit$loglik) < trial_tolerance)) {
      sprintf("its densities sum to %.3f", height)
    },
    if (isTRUE(max(gains) > trial_tolerance)) sprintf("a small step gains %.3f", max(gains)),
    if (centre == Inf && any(residuals(fit, "distance") < 1e-8, na.rm = TRUE)) "it lies on a pole"
  )
}

# Holds one attempt to be no lower than another.
not_below <- function(own, other, what, tolerance = trial_tolerance) {
  if (other$loglik > own$loglik + tolerance) sprintf("%s has %.3f", what, other$loglik)
}

# As `?mle_scalemix` says, a fixed variance gamma whose infinite slope is on rows is charged 1 for
# each term.
charged <- function(member) {
  law <- as.list(member$fit$model$family$parameters)
  is_spike <- identical(law$chi, 0) && 2 * law$lambda < ncol(member$fit$model$x) + 1
  if (is_spike && min(residuals(member$fit, "distance"), na.rm = TRUE) < 1e-7) {
    member$loglik <- member$loglik - NROW(member$fit$parameters$beta)
  }
  member
}

# Two attempts must be silent together, and then equal.
agree <- function(a, b, what) {
  is_silent <- c(a$status, b$status) == "silent"
  if (any(is_silent) && !(all(is_silent) && abs(a$loglik - b$loglik) < trial_tolerance)) {
    sprintf("%s: %s at %.3f, and %s at %.3f", what, a$status, a$loglik, b$status, b$loglik)
  }
}

# The breaches among a model's other forms and starts. `starts` are fits of the same data.
form_breaches <- function(case, family, drifts, own, starts) {
  other <- other_form(case, own$fit$model)
  moved <- try_fit(other$case, family, drifts)
  moved$loglik <- moved$loglik - other$shift
  rows <- seq_len(nrow(if (is.null(case$data)) case$x else case$data))
  weights <- c(1, 2, 0, 1, 3, 1, 1)[1 + rows %% 7]
  warm <- lapply(starts, function(start) try_fit(case, family, drifts, init = start))
  c(
    agree(own, moved, "other units and order"),
    agree(
      try_fit(case, family, drifts, weights = weights),
      try_fit(case_rows(case, rep(rows, weights)), family, drifts), "weights and repeated rows"
    ),
    unlist(lapply(warm, function(warm) {
      if (!isTRUE(warm$loglik > own$loglik - trial_tolerance)) {
        sprintf("a warm start is %s at %.3f", warm$status, warm$loglik)
      }
    }))
  )
}

# The t as a user's family must not depend on a bound that is far from its estimate.
bound_breaches <- function(case, own) {
  if (!isTRUE(own$fit$parameters$law < 100)) {
    return(NULL)
  }
  bounded <- lapply(c(Inf, 1e4), function(upper) {
    family <- mix_family(function(theta) mix_t(theta[[1]]), c(df = 4), 0, upper)
    try_fit(case, family, trial_drifts$none)
  })
  agree(bounded[[1]], bounded[[2]], "a far bound")
}

# The breaches of one model, given the attempts of all models of its case.
model_breaches <- function(case, family, drift, attempts) {
  own <- attempts[[family]][[drift]]
  drifts <- trial_drifts[[drift]]
  classes <- grep("^scalemix_(error|warning)_", class(own$condition), value = TRUE)
  if (own$status != "silent" && !any(grepl("argument|collapse|limit|convergence", classes))) {
    return(conditionMessage(own$condition))
  }
  fewer <- names(Filter(function(other) all(other <= drifts), trial_drifts))
  families <- c(family, trial_nested[[family]], if (family != "laplace") "normal")
  nested <- Filter(length, unlist(lapply(attempts[families], `[`, fewer), recursive = FALSE))
  is_sound <- function(other) other$status == "silent"
  says <- function(other, words) grepl(words, toString(other$condition$message), fixed = TRUE)
  is_near <- function(other) says(other, "is near that limit")
  if (says(own, "singular limit")) {
    nested <- Filter(function(other) is_sound(other) || is_near(own) && is_near(other), nested)
    return(unlist(Map(not_below, list(own), nested, names(nested), 1)))
  }
  if (own$status != "silent") {
    return(NULL)
  }
  members <- lapply(trial_members[[family]], try_fit, case = case, drifts = drifts)
  names(members) <- vapply(trial_members[[family]], function(law) toString(law$parameters), "")
  smaller <- c(Filter(is_sound, nested), lapply(Filter(is_sound, members), charged))
  starts <- Filter(is_sound, c(attempts$normal["none"], utils::head(members, 1)))
  c(
    maximum_breaches(own$fit), unlist(Map(not_below, list(own), smaller, names(smaller))),
    form_breaches(case, family, drifts, own, lapply(starts, `[[`, "fit")),
    if (family == "t" && drift == "none") bound_breaches(case, own)
  )
}

# A data frame with a row for each model of a case: its status, and its breaches as one string.
try_case <- function(case, families = trial_families, drifts = names(trial_drifts)) {
  attempts <- lapply(stats::setNames(nm = families), function(family) {
    own <- trial_drifts[if (family == "normal") "none" else drifts]
    lapply(own, try_fit, case = case, family = family)
  })
  models <- data.frame(
    family = rep(families, lengths(attempts)), drift = unlist(lapply(attempts, names))
  )
  own <- unlist(attempts, recursive = FALSE)
  breaches <- Map(model_breaches, list(case), models$family, models$drift, list(attempts))
  cbind(
    models, status = vapply(own, `[[`, "", "status"), loglik = vapply(own, `[[`, 0, "loglik"),
    cause = vapply(own, function(one) toString(one$condition$message), ""),
    breaches = vapply(breaches, paste, "", collapse = "; ")
  )
}

# A regression with 10% to 30% outliers, which may have leverage too.
contaminated_case <- function(seed) {
  withr::with_seed(seed, {
    n <- sample(c(30, 60, 100, 200, 1500), 1, prob = c(3, 3, 3, 2, 1))
    terms <- sample(4, 1)
    z <- matrix(rnorm(n * terms), n, dimnames = list(NULL, paste0("z", seq_len(terms))))
    y <- rowSums(z) + rnorm(n)
    bad <- seq_len(round(n * runif(1, 0.1, 0.3)))
    y[bad] <- y[bad] + sample(c(6, 20, 100, 1e4), 1) * (1 + sample(c(0, 0.3), 1) * rnorm(bad))
    z[bad, 1] <- z[bad, 1] + sample(c(0, 3, 10), 1)
    list(x = y ~ ., data = data.frame(y, z))
  })
}

# The rules that a `partly_known_case()` breaks, with the fit's status as an attribute. `members`
# are laws of the family, besides the normal.
partly_known_breaches <- function(case, family, drifts = c(FALSE, FALSE), members = list()) {
  own <- try_fit(case, family, drifts)
  if (own$status != "silent") {
    is_classed <- inherits(own$condition, c("scalemix_error", "scalemix_warning")) &&
      !inherits(own$condition, c("scalemix_error_internal", "scalemix_error_numerical"))
    return(structure(
      if (is_classed) character() else conditionMessage(own$condition), status = own$status
    ))
  }
  fit <- own$fit
  covariance <- vcov(fit, complete = FALSE)
  gain <- function(move) {
    values <- coef(fit)
    values[rownames(covariance)] <- values[rownames(covariance)] + move
    latent_loglik(fit, values) - latent_loglik(fit)
  }
  moves <- withr::with_seed(1, matrix(rnorm(2 * nrow(covariance)), 2)) %*% chol(covariance) / 100
  reversed <- replace(case, "data", list(case$data[rev(seq_len(nrow(case$data))), ]))
  height <- function(other) if (other$status == "silent") other$loglik else -Inf
  members <- c(if (is.character(family)) "normal", members)
  heights <- vapply(members, function(law) height(try_fit(case, law, trial_drifts$none)), 0)
  again <- try_fit(reversed, family, drifts)
  holds <- c(
    "its likelihood is the density's" = abs(latent_loglik(fit) - fit$loglik) < trial_tolerance,
    "no step from it gains" = max(apply(rbind(moves, -moves), 1, gain)) < 1e-4,
    "it is no lower than a member" = all(heights < own$loglik + trial_tolerance),
    "the rows' order does not matter" = again$status != "silent" ||
      abs(again$loglik - own$loglik) < trial_tolerance
  )
  structure(names(holds)[!holds], status = "silent")
}

# How far the fit to very narrow limits is from that to the values, in the log likelihood; 0 unless
# both are silent.
narrow_limits_gap <- function(case, family) {
  half <- rep(apply(case$latent, 2, mad, na.rm = TRUE), each = nrow(case$latent)) *
    withr::with_seed(1, 10^runif(length(case$latent), -8, -3))
  forms <- list(case$latent, mv_censored(case$latent - half, case$latent + half))
  fits <- lapply(forms, function(y) {
    try_fit(list(x = y ~ z, data = case$data), family, c(FALSE, FALSE))
  })
  widths <- sum(log(2 * half[!is.na(case$latent)]))
  is_silent <- fits[[1]]$status == "silent" && fits[[2]]$status == "silent"
  if (is_silent) abs(fits[[2]]$loglik - widths - fits[[1]]$loglik) else 0
}
