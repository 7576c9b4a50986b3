# Reading the code within an object, without running any of it.

#' An object's size when sent, and the names that the code within it uses
#' @param object Any object.
#' @noRd
scan_object <- function(object) {
  references <- list()
  size <- length(to_bytes(object, xdr = FALSE, refhook = function(reference) {
    references[[length(references) + 1L]] <<- reference
    NULL
  }))
  frames <- unique(Filter(is.environment, references))
  uses <- lapply(code_within(c(list(object), lapply(frames, peek_frame))), names_in_code)
  combined <- function(use) unique(unlist(lapply(uses, `[[`, use)))
  list(
    size = size, called = combined("called"), read = combined("read"), free = combined("free"),
    has_pointer = "externalptr" %in% vapply(references, typeof, "")
  )
}

#' An environment's values, with a promise's code in place of its value. Nothing is evaluated.
#' @param frame Environment.
#' @noRd
peek_frame <- function(frame) {
  passive <- Filter(function(name) !bindingIsActive(name, frame), user_names(frame))
  holder <- as.call(c(list(list), lapply(passive, as.name)))
  as.list(do.call(substitute, list(holder, frame)))[-1L]
}

#' The user's functions and expressions in a list, however deep
#' @param objects List.
#' @noRd
code_within <- function(objects) {
  code <- list()
  while (length(objects) > 0L) {
    types <- vapply(objects, typeof, "")
    closures <- Filter(function(f) !isNamespace(environment(f)), objects[types == "closure"])
    code <- c(code, closures, objects[types %in% c("language", "symbol")])
    objects <- join_lists(lapply(objects[types == "list"], unclass))
  }
  code
}

#' The names that code calls, those that it reads, and those of both that it does not define
#' @param code Function, call or symbol.
#' @noRd
names_in_code <- function(code) {
  called <- read <- assigned <- character()
  arguments <- if (is.function(code)) names(formals(code))
  parts <- if (is.function(code)) list(formals(code), body(code)) else list(code)
  # A queue, since a long sum is nested too deeply for recursion.
  k <- 0L
  while ((k <- k + 1L) <= length(parts)) {
    inner <- NULL
    if (is.symbol(parts[[k]])) {
      read[[length(read) + 1L]] <- as.character(parts[[k]])
    } else if (is.call(parts[[k]])) {
      inner <- as.vector(unclass(parts[[k]]), "list")
      if (is.symbol(inner[[1L]])) {
        called[[length(called) + 1L]] <- callee <- as.character(inner[[1L]])
        inner <- inner[-1L]
        first <- if (length(inner) > 0L) inner[1L]
        switch(callee,
          `<-` = , `=` = , `for` = assigned <- c(assigned, as.character(Filter(is.symbol, first))),
          # What follows `$` is no variable.
          `$` = , `@` = inner <- first
        )
      }
    } else if (is.pairlist(parts[[k]])) {
      inner <- as.list(parts[[k]])
      arguments <- c(arguments, names(inner))
    }
    parts[length(parts) + seq_along(inner)] <- inner
  }
  list(
    called = called, read = without(read, arguments),
    free = without(c(called, read), c(arguments, assigned))
  )
}

#' @param lists List of lists.
#' @noRd
join_lists <- function(lists) {
  unlist(lists, recursive = FALSE, use.names = FALSE)
}
