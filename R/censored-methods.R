# What lets an `mv_censored` be indexed, combined, shown, and kept in a data frame.

#' @export
`[.mv_censored` <- function(x, ...) {
  new_censored(limit_pairs(x)[...])
}

#' @export
`[[.mv_censored` <- function(x, ...) {
  new_censored(limit_pairs(x)[[...]])
}

#' @export
`[<-.mv_censored` <- function(x, ..., value) {
  new_censored(`[<-`(limit_pairs(x), ..., value = limit_pairs(value, "value")))
}

#' @export
`[[<-.mv_censored` <- function(x, ..., value) {
  new_censored(`[[<-`(limit_pairs(x), ..., value = limit_pairs(value, "value")))
}

#' @export
`$.mv_censored` <- function(x, name) {
  is_lower <- check_choice(name, "name", c("lower", "upper")) == "lower"
  if (is_lower) Re(limit_pairs(x)) else Im(limit_pairs(x))
}

#' @rdname mv_censored
#' @export
c.mv_censored <- function(...) {
  new_censored(unlist(lapply(list(...), limit_pairs, "...")))
}

#' The arguments of `cbind()` or `rbind()`, named as those name them
#' @param parts List.
#' @param call The call.
#' @noRd
named_parts <- function(parts, call) {
  written <- vapply(as.list(call)[-1L], function(own) if (is.name(own)) deparse1(own) else "", "")
  given <- names(parts) %||% character(length(parts))
  stats::setNames(parts, ifelse(nzchar(given), given, written))
}

#' @rdname mv_censored
#' @export
cbind.mv_censored <- function(...) {
  new_censored(bound_pairs(named_parts(list(...), substitute(list(...))), "..."))
}

#' @rdname mv_censored
#' @export
rbind.mv_censored <- function(...) {
  parts <- lapply(named_parts(list(...), substitute(list(...))), limit_pairs, "...")
  new_censored(do.call(rbind, c(parts, deparse.level = 0L)))
}

#' @export
unique.mv_censored <- function(x, incomparables = FALSE, ...) {
  new_censored(unique(limit_pairs(x), incomparables, ...))
}

#' @export
xtfrm.mv_censored <- function(x) {
  values <- c(limit_pairs(x))
  sorted <- order(typical_values(values), Re(values), Im(values), na.last = NA)
  match(values, values[sorted])
}

#' @export
rep.mv_censored <- function(x, ...) {
  new_censored(rep(limit_pairs(x), ...))
}

#' @rdname mv_censored
#' @export
format.mv_censored <- function(x, ...) {
  values <- limit_pairs(x)
  ends <- c(Re(values), Im(values))
  text <- character(length(ends))
  text[is.finite(ends)] <- trimws(format(ends[is.finite(ends)], ...))
  lower <- text[seq_along(values)]
  upper <- text[-seq_along(values)]
  shown <- ifelse(Re(values) == Im(values), lower, sprintf("[%s, %s]", lower, upper))
  shown <- ifelse(Re(values) == -Inf, paste0("<", upper), shown)
  shown <- ifelse(Im(values) == Inf, paste0(">", lower), shown)
  shown[is.na(shown)] <- "NA"
  shown
}

#' @rdname mv_censored
#' @export
print.mv_censored <- function(x, ...) {
  print(format(x, ...), quote = FALSE, right = TRUE)
  invisible(x)
}

#' @export
as.character.mv_censored <- function(x, ...) {
  c(format(x, ...), use.names = FALSE)
}

#' @export
summary.mv_censored <- function(object, ...) {
  kinds <- c("exact", "left", "right", "interval", "missing")
  values <- limit_pairs(object)
  sides <- 1L + (Re(values) == -Inf) + 2L * (Im(values) == Inf)
  kind <- ifelse(sides == 1L & Re(values) < Im(values), 4L, sides)
  stats::setNames(tabulate(replace(kind, is.na(kind), 5L), 5L), kinds)
}

#' @export
as.data.frame.mv_censored <- function(x, ..., nm = deparse1(substitute(x))) {
  if (is.matrix(x)) as.data.frame.model.matrix(x, ...) else as.data.frame.vector(x, ..., nm = nm)
}

#' @param ... Any objects.
#' @noRd
no_arithmetic <- function(...) {
  abort(
    "argument", "An `mv_censored` has no arithmetic. %s",
    "Work on its `$lower` and `$upper`, and give the results to `mv_censored()`."
  )
}

#' @export
Ops.mv_censored <- function(e1, e2) no_arithmetic()

#' @export
Math.mv_censored <- function(x, ...) no_arithmetic()

#' @export
Summary.mv_censored <- function(..., na.rm = FALSE) no_arithmetic()

#' @export
mean.mv_censored <- function(x, ...) no_arithmetic()

#' @export
as.double.mv_censored <- function(x, ...) no_arithmetic()
