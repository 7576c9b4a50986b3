#' Where scalemix differs from mvtnorm and MASS
#'
#' The replacements give their namesakes' results, except on the inputs below, which those
#' packages refuse or get wrong. The behaviour described for them was observed in 'mvtnorm' 1.1-3
#' and 'MASS' 7.3-58.
#'
#' @section Covariances and draws:
#'
#' | Input | There | Here |
#' |---|---|---|
#' | Variances many orders of magnitude apart | the small ones come out wrong | right |
#' | Asymmetry above 1e-6 as a correlation | accepted by MASS, or in small units | an error |
#' | Asymmetry below that | may be refused | averaged away |
#' | Indefinite `sigma` | mvtnorm warns, and draws anyway | an error, past `tol` |
#' | A negative variance beside a far larger one | accepted | an error |
#' | Singular `sigma` | noise off the subspace; wrong by `"chol"` | on the subspace |
#' | A zero variance | noise may be added | the column equals its mean |
#' | NA or Inf in a parameter | NA, or an obscure error | an error that names it |
#' | `n = 0` | an error | a matrix of no rows |
#' | Fractional `n` | truncated, or recycled | an error |
#' | One mean for each row | an error | a draw around each |
#' | A mean that is any other matrix of p entries | read as a vector | an error |
#' | Names of the mean and `sigma` in different orders | ignored | a warning |
#' | Data frames, 'Matrix' objects, a scalar `sigma` | obscure errors | as the plain matrix |
#' | `empirical = TRUE` with too few rows | an error, or wrong moments | an error |
#'
#' @section Densities:
#'
#' | Input | There | Here |
#' |---|---|---|
#' | Singular `sigma` | 0 or a large number, by luck | 0 (Inf at the mean), with a warning |
#' | Indefinite `sigma` | 0, but Inf at the mean | 0 everywhere, with a warning |
#' | Inf in `x` | NaN | 0 |
#' | `x` a data frame with automatic row names | names `"1"`, `"2"`, ... | no names |
#' | Very large `df`; rows 1e154 to 1e308 deviations out | digits lost, or -Inf | accurate |
#' | `dmvt(type = "Kshirsagar")` | an error | the density, by quadrature |
#'
#' @section Probabilities and quantiles:
#'
#' | Input | There | Here |
#' |---|---|---|
#' | The same call twice | two values, and the seed moves | one value; the seed stays |
#' | A small probability | 0, negative or far off | within 1% |
#' | Limits closer than 1e-8 of their size | 0 | the probability |
#' | Fractional `df`, over 1000 variables, a matrix of limits | errors | supported |
#' | `Miwa()`, `TVPACK()` beyond their range | errors | see [GenzBretz()] |
#' | An indefinite matrix | 0, with a message | an error |
#' | An asymmetric `corr` | the lower triangle is read | an error, unless the upper is zero |
#' | Limits that do not recycle evenly | a warning | an error |
#' | One variable | the value is named `"upper"`; some calls fail | no name; all work |
#' | Quantiles | noisy, and may fall as `p` rises | increasing; `p` may be a vector |
#' | `ptol` | bounds the probability | bounds the quantile |
#'
#' @examples
#' sd <- c(1, 1e-6, 1e6)
#' sigma <- (diag(0.5, 3) + 0.5) * outer(sd, sd)
#' apply(rmvnorm(1e4, sigma = sigma), 2, stats::sd)
#' @name scalemix_differences
NULL
