# The words for distributions, and their conditionals, moments and quantiles, as in wordings.R.

#' @param order Number.
#' @noRd
infinite_power <- function(order) {
  sprintf("E(W%s) is infinite", if (order > 1) paste0("^", order) else "")
}

#' @param index Number.
#' @param is_tabled Logical: whether the tail is extrapolated from a table.
#' @noRd
tail_words <- function(index, is_tabled) {
  owner <- if (is_tabled) "the table of `mixing` ends with" else "`mixing` has"
  sprintf("%s tail index %s", owner, format(index, digits = if (is_tabled) 3L else 7L))
}

mixture_wordings <- list(
  not_dist = must_be("a distribution from `mv_dist()` or `as_mv_dist()`"),
  beside_dist = function(name) {
    words(
      "argument", "`%s` must be left out, since an `mv_dist` holds the whole distribution. %s",
      name, "Give any later arguments by name."
    )
  },
  dist_of_slices = function(value) {
    unexpected("sigma", "one matrix, since an `mv_dist`'s rows differ in location alone", value)
  },
  other_levels = function(count, rows) {
    words(
      "argument", "`p` has length %.0f, but must have one value, or one for each of the %.0f rows.",
      count, rows
    )
  },
  df_with_mixing = always(
    "argument", "Give `df` or `mixing`, not both; `mixing = mix_t(df)` is the t."
  ),
  drift_without_mixing = function(name) {
    words("argument", "`%s` needs `mixing`, such as `mix_normal()` or `mix_t(df)`.", name)
  },
  several_cases = function(name, cases) {
    words(
      "argument", "`%s` has %.0f rows, but a mixture's must be one case here; loop over them.",
      name, cases
    )
  },
  improper_condition = always(
    "argument", "`values` lie at the location, where the given variables' density under `mixing`",
    "is infinite (for a custom law, as far as its table shows), so no conditional law exists."
  ),
  scale_revealed = always(
    "argument", "`given` has redundant or constant variables whose `ncp` or `skew` is not, so",
    "their values reveal W and have no density; leave those variables out of `given`."
  ),
  scale_out_of_range = always(
    "argument", "`values` are too extreme for `mixing`: the law of W given them is beyond the",
    "range of doubles."
  ),
  extrapolated_law = function(share) {
    words(
      "accuracy", "Given `values`, a share of %.2g of W's law lies in a far tail of `mixing` %s %s",
      share, "that its function does not reach, and that was extrapolated.",
      "A `log_density` computed in logs reaches further."
    )
  },
  no_moments = function(order, index, is_tabled, is_truncated, mean, cov) {
    cause <- if (is_truncated) "These limits leave some moments infinite" else infinite_power(order)
    absent <- absent_moments(mean, cov)
    words("moments", "%s, since %s: %s.", cause, tail_words(index, is_tabled), absent)
  },
  no_shortfall = function(order, index, is_tabled, has_shortfall) {
    words(
      "moments", "%s, since %s: %s.", infinite_power(order), tail_words(index, is_tabled),
      paste("the shortfall", if (has_shortfall) "exists, but not all its shares" else "is infinite")
    )
  },
  rough_shortfall = function(p, error) {
    cause <- if (error < 1) {
      sprintf("may be off by %.2g of itself, since the integral over W is too rough", error)
    } else {
      "depends on a far tail of the mixing law, which was extrapolated from its table"
    }
    words("accuracy", "The shortfall at `p` = %.15g %s.", p, cause)
  },
  rough_moments = function(error, is_sampled) {
    cause <- if (is_sampled) {
      "Raise `maxpts` in `algorithm`."
    } else {
      "The region is too far out or too narrow for doubles."
    }
    words("accuracy", "The moments may be off by %.2g of the standard deviations. %s", error, cause)
  },
  huge_moments = always(
    "moments", "Some moments exist but exceed the range of doubles, and are returned as infinite."
  ),
  extrapolated_moments = function(share = NULL) {
    words(
      "accuracy", "%s of a moment of W comes from a far tail of `mixing` that %s %s",
      if (is.null(share)) "Part" else sprintf("A share of %.2g", share),
      "its function does not reach, and that was extrapolated as a power law.",
      "If the tail is another, the result is wrong, or may not exist."
    )
  },
  rough_quantiles = function(count, p, error, is_sampled) {
    words(
      "accuracy", "%.0f quantile(s) missed their accuracy: at `p` = %.15g, %s %.2g of itself. %s",
      count, p, "the smaller tail's probability may be off by", error,
      if (is_sampled) {
        "Raise `maxpts` in `algorithm`."
      } else {
        "The integral over W is too rough, or depends on a custom law's tail beyond its table."
      }
    )
  }
)
