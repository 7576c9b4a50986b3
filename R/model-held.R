# A fit holds everything that it was made from, so that no method looks any of it up again. Whatever
# goes into a fit passes through `held()`.

#' A copy that nothing done later to the user's variables can change
#'
#' R's own copy on modification is not enough. data.table overwrites a vector in place, and a
#' function reads its free variables only when it runs.
#' @param value Any object.
#' @param seen Environment: the `originals` among functions and environments, and their `copies`.
#' @noRd
held <- function(value, seen = new.env()) {
  if (is.function(value) || is.environment(value)) {
    known <- Position(function(other) identical(other, value), seen$originals)
    return(if (is.na(known)) held_reference(value, seen) else seen$copies[[known]])
  }
  if (!is_overwritable(value)) {
    return(value)
  }
  kept <- attributes(value)
  if (is.data.frame(value)) kept$row.names <- .row_names_info(value, 0L)
  kept$names <- held(kept$names)
  bare <- unclass(value)
  `attributes<-`(if (is.list(bare)) lapply(bare, held, seen) else c(bare, use.names = FALSE), kept)
}

#' Whether a value is a list, or could be a column of a data.table
#' @inheritParams held
#' @noRd
is_overwritable <- function(value) {
  is_column <- is.atomic(value) && length(value) > 0L && is.null(dim(value))
  !isS4(value) && (is_column || typeof(value) == "list")
}

#' The same for a function or an environment, which may lead back to itself
#' @inheritParams held
#' @noRd
held_reference <- function(value, seen) {
  if (is.function(value)) {
    home <- environment(value)
    values <- if (!is.null(home) && !isNamespace(home)) free_values(value, home)
    if (length(values) == 0L) {
      return(value)
    }
    scope <- new_scope(list(), home)
    copy <- `environment<-`(value, scope)
  } else {
    if (is.object(value) || nzchar(environmentName(value))) {
      return(value)
    }
    values <- variable_values(names(value), value)
    copy <- scope <- new.env(parent = parent.env(value))
  }
  seen$originals <- c(seen$originals, value)
  seen$copies <- c(seen$copies, copy)
  hold_in(scope, values, seen)
  copy
}

#' The values of the variables and functions that some code takes from outside, but for R's own
#' @param code Function or call.
#' @inheritParams look_up
#' @param except Character vector: variables that it finds elsewhere.
#' @noRd
free_values <- function(code, home, except = character()) {
  uses <- names_in_code(code)
  variables <- without(uses$read, c(except, "", ".", "..."))
  functions <- without(uses$called[uses$called %in% uses$free], variables)
  c(
    variable_values(without_own(variables, home), home),
    variable_values(without_own(functions, home), home, "function")
  )
}

#' Some names, less those that are not found, or are found in R's own packages or a namespace
#' @inheritParams variable_values
#' @noRd
without_own <- function(labels, home) {
  places <- labels
  for (k in seq_along(labels)) {
    place <- binding_place(labels[[k]], home)
    places[[k]] <- if (isNamespace(place)) "base" else environmentName(place)
  }
  always_there <- c("R_EmptyEnv", "base", "package:stats", "package:utils", "package:methods")
  labels[!places %in% always_there & !startsWith(places, "imports:")]
}

#' The environment in which a name is found; the empty one if none has it
#' @inheritParams look_up
#' @noRd
binding_place <- function(label, home) {
  if (!exists(label, home)) {
    return(emptyenv())
  }
  while (!exists(label, home, inherits = FALSE)) home <- parent.env(home)
  home
}

#' Puts copies of some values in an environment. A package's function is held by its name, since a
#' later version may not run this one's code.
#' @param scope Environment.
#' @param values Named list.
#' @inheritParams held
#' @noRd
hold_in <- function(scope, values, seen = new.env()) {
  for (label in names(values)) {
    home <- if (is.function(values[[label]])) environment(values[[label]])
    if (isNamespace(home) && identical(values[[label]], get0(label, home)) &&
          label %in% getNamespaceExports(home)) {
      export <- call("getExportedValue", unname(getNamespaceName(home)), label)
      makeActiveBinding(label, as.function(list(export), baseenv()), scope)
    } else {
      scope[[label]] <- held(values[[label]], seen)
    }
  }
  scope
}

#' An environment of held values. What it lacks is found from `home`, as a new term's variable is.
#' @inheritParams hold_in
#' @inheritParams look_up
#' @noRd
new_scope <- function(values, home) {
  if (is_scope(home)) home <- parent.env(home)
  structure(list2env(values, parent = home), scalemix_held = TRUE)
}

#' @inheritParams look_up
#' @noRd
is_scope <- function(home) {
  isTRUE(attr(home, "scalemix_held"))
}

#' The values that an environment holds, if it is from `new_scope()`
#' @inheritParams look_up
#' @noRd
scope_values <- function(home) {
  if (is_scope(home)) as.list(home, all.names = TRUE) else list()
}

#' The values of those variables that exist
#' @param labels Character vector.
#' @inheritParams look_up
#' @noRd
variable_values <- function(labels, home, mode = "any") {
  values <- lapply(`names<-`(labels, labels), look_up, home, mode)
  values[!vapply(values, is.null, NA)]
}

#' A variable's value; NULL if it has none
#' @param label,mode Strings.
#' @param home Environment.
#' @noRd
look_up <- function(label, home, mode = "any") {
  tryCatch(get0(label, home, mode), error = function(cause) NULL)
}

#' A finished fit's model, with its family and the values of the fitter's other arguments
#' @inheritParams less_offset
#' @param law Numeric vector: the law's fitted parameters.
#' @param arguments Named list.
#' @noRd
held_model <- function(model, law, arguments) {
  if (inherits(model$family, "mix_family") && !anyNA(law)) {
    # The law may fail at a posterior's mean, which must not lose the run.
    found <- law_source(model$family)$at(law)
    if (!is.null(found)) model$family$fitted <- list(values = unname(law), law = found)
  }
  # An earlier fit is only a start, and a series of fits would otherwise hold each other's data.
  init <- arguments[["init"]]
  if (inherits(init, c("scalemix_mle", "scalemix_fit")) && !is.null(init$model)) {
    arguments$init$model[c("arguments", "data", "frame", "terms")] <- NULL
  }
  if (!is.character(model$family)) model$family <- held(model$family)
  model$arguments <- c(model$arguments, held(arguments))
  model
}

#' Whether two results of `check_family()` are the same, though each fit holds its own copy
#' @param a,b Results of `check_family()`.
#' @noRd
is_same_family <- function(a, b) {
  bare <- function(family) {
    if (!inherits(family, "mix_family")) {
      return(family)
    }
    c(family[c("law", "init", "lower", "upper")], list(users_law(family, family$init)))
  }
  identical(bare(a), bare(b), ignore.environment = TRUE)
}
