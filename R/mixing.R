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
#' | `mix_gig(lambda, chi, psi)` | the square root of a generalized inverse Gaussian |
#' | `mix_lognormal(sdlog)` | `rlnorm(1, 0, sdlog)` |
#' | `mix_slash(shape)` | `runif(1)^(-1 / shape)` |
#'
#' [mix_discrete()] makes a law with finitely many values, such as the contaminated normal's, and
#' [mix_custom()] one from your own functions.
#'
#' @param df Positive number: the degrees of freedom, up to `Inf`.
#' @param lambda,chi,psi Numbers: \eqn{W^2} has density proportional to
#'   `y^(lambda - 1) * exp(-(chi / y + psi * y) / 2)`, and the mixture is generalized hyperbolic.
#'   `chi` may be zero if `lambda` is positive, and `psi` if it is negative.
#' @param sdlog Number from 1e-12 to 100: the standard deviation of \eqn{\log W}.
#' @param shape Number from 0.001 to 1e6: the index of the tail.
#' @return An object of class `mixing_law`: a plain list that survives [saveRDS()].
#' @examples
#' rscalemix(3, mix_t(5), c(0, 0), diag(2))
#' @seealso [quantile.mixing_law()] to print, plot and summarise a law.
#' @name mixing_laws
NULL

#' @param family String: a law that Rust knows.
#' @param parameters Named numeric vector.
#' @param table Numeric vector: a custom law, tabulated.
#' @param ... Further parts.
#' @noRd
new_law <- function(family, parameters = numeric(), table = numeric(), ...) {
  new_sealed(list(family = family, parameters = parameters, table = table, ...), "mixing_law")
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

#' @rdname mixing_laws
#' @export
mix_gig <- function(lambda, chi, psi) {
  lambda <- check_number(lambda, "lambda", -1e100, 1e100)
  rate <- function(value, name, may_be_zero) {
    value <- check_number(value, name, 0, 1e100)
    if (value < 1e-100 && !(value == 0 && may_be_zero)) {
      abort_value(name, sprintf("positive (at least 1e-100) when `lambda` is %g", lambda), value)
    }
    value
  }
  chi <- rate(chi, "chi", lambda > 1e-100)
  new_law("gig", c(lambda = lambda, chi = chi, psi = rate(psi, "psi", lambda < -1e-100)))
}

#' @rdname mixing_laws
#' @export
mix_lognormal <- function(sdlog) {
  new_law("lognormal", c(sdlog = check_number(sdlog, "sdlog", 1e-12, 100)))
}

#' @rdname mixing_laws
#' @export
mix_slash <- function(shape) {
  new_law("slash", c(shape = check_number(shape, "shape", 1e-3, 1e6)))
}
