#' Mixing laws
#'
#' A mixing law is the distribution of \eqn{W}, the random multiplier of the standard deviation
#' (not of the variance) in the model of [rscalemix()].
#'
#' | Law | \eqn{W} |
#' |---|---|
#' | `mix_normal()` | 1 |
#' | `mix_t(df)` | `sqrt(df / rchisq(1, df))` |
#' | `mix_laplace()` | `sqrt(rexp(1))` |
#'
#' @param df Positive number: the degrees of freedom, up to `Inf`.
#' @return An object of class `mixing_law`: a plain list that survives [saveRDS()].
#' @examples
#' rscalemix(3, mix_t(5), c(0, 0), diag(2))
#' @name mixing_laws
NULL

#' @param family String: a law that Rust knows.
#' @param parameters Named numeric vector.
#' @param ... Further parts.
#' @noRd
new_law <- function(family, parameters = numeric(), ...) {
  new_sealed(list(family = family, parameters = parameters, ...), "mixing_law")
}

#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @noRd
check_law <- function(value, name = "mixing") {
  if (missing(value) || !inherits(value, "mixing_law")) {
    abort_value(name, "a mixing law, such as `mix_t(5)`", value)
  }
  check_sealed(value, name)
}

#' @rdname mixing_laws
#' @export
mix_normal <- function() {
  new_law("normal")
}

#' @rdname mixing_laws
#' @export
mix_t <- function(df) {
  new_law("t", c(df = check_df(df)))
}

#' @rdname mixing_laws
#' @export
mix_laplace <- function() {
  new_law("laplace")
}
