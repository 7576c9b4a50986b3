#' The names of the variables in a vector, a matrix of rows, a covariance or a factor
#' @param value One of those.
#' @noRd
variable_names <- function(value) {
  if (is.list(value)) value <- .subset2(value, "sigma")
  if (is.matrix(value)) dimnames(value)[[2L]] else names(value)
}

#' Warns where one name stands at two positions, which suggests a mix-up
#' @param ... Named vectors, matrices or factors.
#' @noRd
check_names <- function(...) {
  known <- NULL
  for (index in seq_len(...length())) {
    labels <- variable_names(...elt(index))
    if (is.null(labels) || identical(labels, known)) next
    if (is.null(known)) {
      known <- labels
      first <- index
    } else if (any(nzchar(labels) & labels != known & labels %in% known, na.rm = TRUE)) {
      return(warn(
        "names", "`%s` is named %s, but `%s` is named %s; variables are matched by position.",
        ...names()[[first]], enumerate(known, ""), ...names()[[index]], enumerate(labels, "")
      ))
    }
  }
}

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
