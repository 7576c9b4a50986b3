# A sparse precision matrix, which Matrix's CHOLMOD factors.

#' The factor as `read/structure.rs` takes it, with the matrix's `diagonal`, its `labels`, and
#' whether it is `permuted`; NULL if the matrix is not sparse
#' @param precision Any object that has a class.
#' @param permuted Logical, or NULL to choose by the size.
#' @noRd
sparse_cholesky <- function(precision, permuted) {
  # A matrix that was read from a file does not load its package.
  if (!isS4(precision) || !any(attr(class(precision), "package") %in% c("Matrix", "spam"))) {
    return(NULL)
  }
  loadNamespace("Matrix")
  if (identical(c(class(precision)), "spam")) precision <- from_spam(precision)
  if (!methods::is(precision, "sparseMatrix")) {
    return(NULL)
  }
  labels <- dimnames(precision)[[2L]]
  precision <- symmetric_sparse(precision)
  p <- nrow(precision)
  diagonal <- Matrix::diag(precision, names = FALSE)
  if (any(diagonal <= 0)) raise("sparse_indefinite", list())
  permuted <- permuted %||% (p > most_dense)
  factor <- supernodes(if (permuted) precision else precision[p:1, p:1, drop = FALSE], permuted)
  if (!permuted) factor$order <- p - 1L - factor$order
  c(factor, list(diagonal = diagonal, permuted = permuted, labels = labels))
}

#' @param matrix A `spam`.
#' @noRd
from_spam <- function(matrix) {
  Matrix::sparseMatrix(
    j = matrix@colindices, p = matrix@rowpointers - 1L, x = matrix@entries, dims = matrix@dimension
  )
}

#' The same as a `dsCMatrix`, with the checks that a dense matrix has
#' @param precision A `sparseMatrix`.
#' @noRd
symmetric_sparse <- function(precision) {
  if (nrow(precision) != ncol(precision) || nrow(precision) == 0L) {
    raise("not_square", list(name = "precision", value = precision))
  }
  own <- precision
  if (!class(own) %in% c("dsCMatrix", "dgCMatrix")) {
    own <- methods::as(methods::as(methods::as(own, "CsparseMatrix"), "generalMatrix"), "dMatrix")
  }
  refuse_entries(own, !is.finite(own@x), "not_finite", precision)
  if (methods::is(own, "symmetricMatrix")) {
    return(own)
  }
  mirror <- Matrix::t(own)
  if (identical(own@x, mirror@x) && identical(own@i, mirror@i) && identical(own@p, mirror@p)) {
    return(Matrix::forceSymmetric(own))
  }
  gaps <- methods::as(own - mirror, "generalMatrix")
  units <- sqrt(abs(Matrix::diag(own, names = FALSE)))
  allowed <- 1e-6 * units[gaps@i + 1L] * rep(units, diff(gaps@p))
  refuse_entries(gaps, abs(gaps@x) > allowed, "asymmetric", precision)
  Matrix::forceSymmetric(own - gaps / 2)
}

#' Fails on the first of some stored entries
#' @param stored A `CsparseMatrix`.
#' @param are_flawed Logical vector, with an element for each entry that it stores.
#' @param kind String: the wording.
#' @inheritParams symmetric_sparse
#' @noRd
refuse_entries <- function(stored, are_flawed, kind, precision) {
  if (any(are_flawed)) {
    at <- which.max(are_flawed)
    place <- list(row = stored@i[[at]] + 1L, column = findInterval(at - 1L, stored@p))
    raise(kind, c(list(name = "precision", matrix = precision), place))
  }
}

#' @param precision A `dsCMatrix`.
#' @param permuted Logical.
#' @noRd
supernodes <- function(precision, permuted) {
  # Matrix would take a factor that the object has kept, even from before its entries were changed.
  precision@factors <- list()
  causes <- character()
  # CHOLMOD warns from the middle of its work. A jump from there would corrupt Matrix's workspace.
  note <- function(cause) {
    causes <<- c(causes, conditionMessage(cause))
    invokeRestart("muffleWarning")
  }
  # Any multiple of the identity, even one that rounding loses, stops it from keeping a copy.
  found <- tryCatch(
    withCallingHandlers(
      Matrix::Cholesky(precision, perm = permuted, LDL = FALSE, super = NA, Imult = 2^-1074),
      warning = note
    ),
    error = function(cause) {
      if (is_time_limit(cause)) stop(cause)
      causes <<- c(causes, conditionMessage(cause))
    }
  )
  if (any(grepl("positive", causes))) raise("sparse_indefinite", list())
  for (text in causes) abort("memory", "`precision` could not be factored: %s", text)
  order <- if (length(found@perm) > 0L) found@perm else seq_len(nrow(precision)) - 1L
  if (methods::is(found, "dCHMsuper")) {
    return(list(
      order = order, column_starts = found@super, row_starts = found@pi, value_starts = found@px,
      rows = found@s, values = found@x
    ))
  }
  lower <- methods::as(found, "CsparseMatrix")
  list(
    order = order, column_starts = 0:nrow(lower), row_starts = lower@p, value_starts = lower@p,
    rows = lower@i, values = lower@x
  )
}
