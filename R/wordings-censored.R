# The words for censored and ordinal responses, as in wordings.R.

censored_wordings <- list(
  censored_slices = always("argument", "A censored `x` needs one `sigma` for all rows."),
  censored_singular = always("argument", "A censored `x` needs a positive definite `sigma`."),
  censored_bounds = always(
    "argument", "`lower` and `upper` cannot truncate the law of a censored `x`.",
    "Divide by `pscalemix()` yourself."
  ),
  censored_exact = always(
    "method", "`method` \"exact\" needs the normal or a discrete law, and at most three censored",
    "entries in a row. Use \"integrate\"."
  ),
  rough_lattice = function(error) {
    words(
      "accuracy", "The log likelihood may be off by %.2g, since some rows have %s.", error,
      "many censored entries, or a `sigma` that is nearly singular"
    )
  }
)
