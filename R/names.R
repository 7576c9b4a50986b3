#' The first argument that is not NULL
#' @param value,otherwise Any objects.
#' @noRd
`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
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
