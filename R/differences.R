#' Where scalemix differs from mvtnorm and MASS
#'
#' For the same input, scalemix gives the same numbers and names as 'mvtnorm' and 'MASS', except
#' where their result is materially wrong. These tables list the exceptions, and the inputs that
#' only scalemix accepts. They describe 'mvtnorm' 1.1-3 and 1.4-2, and 'MASS' 7.3-58 and 7.3-66.
#'
#' A matrix is called *materially flawed* if neither typing it to three digits nor the rounding
#' error of a subtraction explains its asymmetry or its negative eigenvalues. On the correlation
#' scale, that means an asymmetry above 0.002, or an eigenvalue below `-0.01 - 0.005 * sqrt(p)` that
#' your `tol` does not allow. A smaller flaw is accepted without a warning wherever 'mvtnorm' or
#' 'MASS' accepts it.
#'
#' @section Covariances and draws:
#'
#' | Input | mvtnorm and MASS | scalemix |
#' |---|---|---|
#' | Variances many orders of magnitude apart | the small variances are wrong | correct (note 1) |
#' | The same, and slightly indefinite | the small variances are inflated | correct (note 2) |
#' | A materially flawed matrix | may give no warning | the same draws, and a warning |
#' | A mean with NA or Inf | no warning | the same draws, and a warning |
#' | An indefinite matrix | mvtnorm warns, and draws | an error, if beyond `tol` |
#' | Rounding error above their tolerance | an error or a warning | removed, as by [cov_factor()] |
#' | A singular `sigma` | draws stray from its support | draws lie on its support (note 3) |
#' | A zero variance | noise may be added | the column equals its mean |
#' | `"svd"` with `checkSymmetry = FALSE` | both triangles are read | the lower triangle is read |
#' | `n = 0` | an error | a matrix with no rows |
#' | A fractional `n` | rounded down, or refused | the same, with a clear error |
#' | `n` within 1e-9 below a whole number | rounded down | rounded up |
#' | A mean or a matrix for each row | an error | one draw from each |
#' | Names of the mean and `sigma` in different orders | ignored | a warning |
#' | Data frames, 'Matrix' objects, a scalar `sigma` | errors | read as a plain matrix |
#' | A data frame `Sigma` with automatic row names | columns named `"1"`, `"2"`, ... | no names |
#' | `TRUE` as a number, `"TRUE"` as a flag, a date as a mean | coerced | an error |
#' | A negative `tol` | requires positive eigenvalues | an error |
#' | `empirical = TRUE` with too few rows | an error, or wrong moments | an error |
#'
#' Notes:
#'
#' 1. [rmvnorm()] uses an accurate root of `sigma`, so its draws differ from mvtnorm's by the error
#'    in mvtnorm's root. [mvrnorm()] uses MASS's root unless that puts a correlation off by 1e-4.
#' 2. Setting a negative eigenvalue to zero adds to every variance, which can swamp the small ones.
#'    If that would change a variance by 5%, scalemix corrects the correlation matrix instead.
#' 3. The draws differ by about 1e-8 of the largest standard deviation. Where that exceeds 2e-7 of
#'    some variable's own, [mvrnorm()] still reproduces MASS. With `method = "chol"`, mvtnorm 1.1-3
#'    also gives the wrong covariance; 1.4-2 does not.
#'
#' @section Densities:
#'
#' | Input | mvtnorm | scalemix |
#' |---|---|---|
#' | A singular `sigma` | 0 or a large number, by rounding | 0 (Inf at the mean), with a warning |
#' | An indefinite `sigma` | 0, but Inf at the mean | 0 everywhere, with a warning |
#' | Asymmetry that changes the log density by 0.1 | uses the upper triangle | averages the two |
#' | Material asymmetry, in small units | no warning | the same value, and a warning |
#' | Inf in `x`, the mean or a variance | 0, NaN or Inf | 0 |
#' | NA or NaN in `sigma` | 0, NA or an error | NA or NaN |
#' | A vector `x` with a `sigma` of one variable | an error | a density for each value |
#' | A negative `df` | NaN, with a warning | an error |
#' | `x` a data frame with automatic row names | names `"1"`, `"2"`, ... | no names |
#' | An extreme `df`, or rows 1e154 deviations out | digits are lost, or -Inf | accurate |
#' | `dmvt(type = "Kshirsagar")` | an error | the density, by quadrature |
#'
#' @section Probabilities and quantiles:
#'
#' | Input | mvtnorm | scalemix |
#' |---|---|---|
#' | The same call twice | two values; uses random numbers | one value; uses none |
#' | A very small probability | 0, negative or far off | within 1% |
#' | Limits closer than 1e-8 of their size | 0 | the probability |
#' | Limits that cross only by rounding | an error | 0 |
#' | Fractional `df`, over 1000 variables, many rectangles | errors | supported |
#' | `Miwa()` or `TVPACK()` with too many variables | errors | supported; see [GenzBretz()] |
#' | An indefinite matrix | 0, with a message | 0 and a warning; for a quantile, an error |
#' | A materially asymmetric `corr` | reads the lower triangle | the same, and a warning (note) |
#' | An infinite mean, or a negative tolerance | a value or an error | an error |
#' | Limits that do not recycle evenly, or several `df` | a warning | an error |
#' | A `seed` that is a string, or several numbers | coerced | an error |
#' | Quantiles | noisy, and may fall as `p` rises | increasing; `p` may be a vector |
#' | An unknown argument of a quantile function | ignored | ignored, with a warning |
#' | `ptol` | bounds the probability's error | bounds the quantile's error |
#'
#' Note: there is no warning if the upper triangle is all zeros.
#'
#' @section Probabilities and quantiles of one variable:
#'
#' 'mvtnorm' names the probability of one variable `"upper"`, and refuses some such calls, such as
#' `qmvt()` with a `sigma` other than 1. In scalemix the value has no name, and all of those calls
#' work. These calls give other values:
#'
#' | Call | mvtnorm | scalemix |
#' |---|---|---|
#' | `pmvt(upper = 1, df = 3, delta = 1, sigma = 4)` | 0.298; `delta` is not scaled | 0.484 |
#' | `qmvnorm(.95, sigma = 1, mean = 1, tail = "both")` | 2.960, a one-sided quantile | 2.646 |
#' | `qmvt(.95, df = 3, delta = 1, sigma = 1, type = "shifted")` | 4.419; ignores `type` | 3.353 |
#' | `qmvnorm(.95, sigma = 4)` | 6.579 in 1.1-3, and 3.290 in 1.4-2 | 3.290 |
#'
#' @examples
#' sd <- c(1, 1e-6, 1e6)
#' sigma <- (diag(0.5, 3) + 0.5) * outer(sd, sd)
#' apply(rmvnorm(1e4, sigma = sigma), 2, stats::sd)
#' @name scalemix_differences
NULL
