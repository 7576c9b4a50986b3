# The cases of the trials, in the form that tests/testthat/helper-trials.R describes.

#' A data set's numeric columns that vary, as a data frame; NULL if it has none
#' @param value Any object.
#' @noRd
numeric_columns <- function(value) {
  if (is.numeric(value) && length(dim(value)) <= 2L && !inherits(value, c("table", "dist"))) {
    value <- as.data.frame(matrix(value, NROW(value)))
  }
  if (!is.data.frame(value)) {
    return(NULL)
  }
  varies <- function(column) {
    is.numeric(column) && is.null(dim(column)) && length(unique(stats::na.omit(column))) > 1L
  }
  columns <- lapply(Filter(varies, as.list(value)), as.double)
  if (length(columns) > 0L) as.data.frame(columns)
}

#' Each numeric data set of a package; and its first column on the next few, and its last on its
#' first
#' @param package String.
#' @noRd
package_cases <- function(package) {
  labels <- sub(" .*", "", utils::data(package = package)$results[, "Item"])
  sets <- lapply(stats::setNames(nm = labels), getExportedValue, ns = package)
  cases <- lapply(Filter(length, lapply(sets, numeric_columns)), function(data) {
    regression <- function(columns) {
      own <- stats::na.omit(data[columns])
      list(x = stats::reformulate(names(own)[-1L], names(own)[[1L]]), data = own)
    }
    p <- ncol(data)
    c(
      list(all = list(x = as.matrix(data))),
      if (p > 1L) list(first = regression(seq_len(min(p, 4L))), last = regression(c(p, 1L)))
    )
  })
  unlist(cases, recursive = FALSE)
}

#' A sample from a family itself, with `rows` rows for each parameter
#' @param seed Integer.
#' @param law A mixing law.
#' @param count Number: the family's free parameters.
#' @param drifts Two logicals: whether there is an `ncp`, and a `skew`.
#' @param rows Number.
#' @noRd
specified_case <- function(seed, law, count, drifts, rows) {
  withr::with_seed(seed, {
    p <- sample(c(1, 2, 3, 5), 1L)
    terms <- sample(c(1, 2, 4), 1L)
    n <- rows * (p * (terms + sum(drifts)) + p * (p + 1) / 2 + count)
    z <- matrix(stats::rnorm(n * (terms - 1)), n)
    sigma <- 0.5 * (diag(p) + 1)
    y <- rscalemix(n, law, numeric(p), sigma, drifts[[1L]] / 2, drifts[[2L]] / 4) + rowSums(z)
    if (terms == 1) list(x = y) else list(x = y ~ z, data = list(y = y, z = z))
  })
}
