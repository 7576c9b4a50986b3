#' The first argument that is not NULL
#' @param value,otherwise Any objects.
#' @noRd
`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}

#' `setdiff()` of two plain vectors, which is several times quicker on short ones
#' @param values,others Vectors.
#' @noRd
without <- function(values, others) {
  values[match(values, values) == seq_along(values) & !values %in% others]
}

#' @param value Matrix.
#' @param rows,columns Character vectors, or NULL.
#' @noRd
with_names <- function(value, rows, columns) {
  if (!is.null(rows) || !is.null(columns)) dimnames(value) <- list(rows, columns)
  value
}

#' A variable as a message names it
#' @param labels Character vector of variable names, or NULL.
#' @param index Number.
#' @noRd
variable_label <- function(labels, index) {
  if (isTRUE(nzchar(labels[index]))) sprintf("%d (`%s`)", index, labels[[index]]) else format(index)
}

#' The places of some names among the variables'
#' @param found Character vector.
#' @inheritParams variable_label
#' @param name String: the argument that has them.
#' @noRd
variable_places <- function(found, labels, name) {
  places <- match(found, labels, incomparables = c(NA, ""))
  if (anyNA(places)) {
    known <- if (is.null(labels)) "have no names" else paste("are", enumerate(labels))
    abort(
      "argument", "`%s` names no variable: %s. The variables %s.", name,
      enumerate(unique(found[is.na(places)])), known
    )
  }
  places
}

#' Fails on a name of a limit that is no variable's. `quantile()` names its own results.
#' @inheritParams variable_places
#' @noRd
check_known_names <- function(found, labels, name) {
  variable_places(found[nzchar(found) & !endsWith(printable(found), "%")], labels, name)
}

#' @param probs Numeric vector.
#' @noRd
percent_labels <- function(probs) {
  sprintf("%s%%", signif(100 * probs, 7L))
}
