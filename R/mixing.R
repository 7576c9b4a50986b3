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
#' @param sdlog Number from 1e-12 to 100: the standard deviation of \eqn{\log W}{log W}.
#' @param shape Number from 0.001 to 1e6: the index of the tail.
#' @return An object of class `mixing_law`: a plain list that survives [saveRDS()].
#' @examples
#' rscalemix(3, mix_t(5), c(0, 0), diag(2))
#' @seealso [quantile.mixing_law()] to print, plot and summarise a law.
#' @name mixing_laws
NULL

#' A law that is held as a table
#' @param family String: a law that Rust knows.
#' @param parameters,table Numeric vectors.
#' @param ... Further parts.
#' @noRd
tabled_law <- function(family, parameters, table, ...) {
  seal_law(list(family = family, parameters = parameters, table = table, ...))
}

#' @rdname mixing_laws
#' @export
mix_normal <- function() {
  .External2(C_bind, "mix_normal")
}

#' @rdname mixing_laws
#' @export
mix_t <- function(df) {
  .External2(C_bind, "mix_t")
}

#' @rdname mixing_laws
#' @export
mix_laplace <- function() {
  .External2(C_bind, "mix_laplace")
}

#' @rdname mixing_laws
#' @export
mix_gig <- function(lambda, chi, psi) {
  .External2(C_bind, "mix_gig")
}

#' @rdname mixing_laws
#' @export
mix_lognormal <- function(sdlog) {
  .External2(C_bind, "mix_lognormal")
}

#' @rdname mixing_laws
#' @export
mix_slash <- function(shape) {
  .External2(C_bind, "mix_slash")
}
