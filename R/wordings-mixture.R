# The words for the conditionals, moments and quantiles of mixtures, as in wordings.R.

mixture_wordings <- list(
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
  no_moments = function(order, index, is_tabled, mean, cov) {
    words(
      "moments", "E(W%s) is infinite, since %s tail index %s: %s.",
      if (order > 1) paste0("^", order) else "",
      if (is_tabled) "the table of `mixing` ends with" else "`mixing` has",
      format(index, digits = if (is_tabled) 3L else 7L), absent_moments(mean, cov)
    )
  },
  huge_moments = always(
    "moments", "Some moments exist but exceed the range of doubles, and are returned as infinite."
  ),
  extrapolated_moments = function(share) {
    words(
      "accuracy", "A share of %.2g of a moment of W comes from a far tail of `mixing` that %s %s",
      share, "its function does not reach, and that was extrapolated as a power law.",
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
