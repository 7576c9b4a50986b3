# What is sent to a worker in another R session: the model, and the globals that it uses.
#
# Reading the code only saves round trips. What it misses, the worker asks for.

# Bytes. A larger global is sent only once a worker has really reached for it.
small_global <- 1e5

#' @inheritParams advance_chain
#' @noRd
new_cargo <- function(model) {
  survey <- survey_object(model)
  c(
    list(
      model = model, model_size = survey$size, session = describe_session(), homes = global_homes(),
      methods = registered_methods(), globals = list()
    ),
    survey[c("called", "read", "free", "has_pointer")]
  )
}

#' Adds globals, with the small ones that they seem to use, and packs the whole as `parcel`
#' @param cargo List from `new_cargo()`.
#' @param wanted Character vector: names of globals.
#' @noRd
load_cargo <- function(cargo, wanted) {
  visible <- names(cargo$homes)
  # Code that has built the names `y1` and `y2` is about to build `y3`.
  stem <- function(names) sub("[0-9]+$", "#", names)
  siblings <- visible[stem(visible) %in% intersect(stem(wanted), stem(names(cargo$globals)))]
  # S4 dispatch reads a cache of these tables, and so would never ask for them.
  tables <- grep("^[.]__[CT]__", ls(globalenv(), all.names = TRUE), value = TRUE)
  for (name in setdiff(c(wanted, tables), names(cargo$globals))) {
    cargo <- add_global(cargo, name, Inf)
  }
  tried <- character()
  repeat {
    likely <- setdiff(intersect(c(siblings, cargo$free), visible), c(tried, names(cargo$globals)))
    if (length(likely) == 0L) break
    for (name in likely) cargo <- add_global(cargo, name, small_global)
    tried <- c(tried, likely)
  }
  unsent <- setdiff(visible, names(cargo$globals))
  # A call of `t()` looks at a large matrix named `t` on its way to the function, and would ask for
  # it. Such a global stays hidden, unless the worker fails without it.
  cargo$withheld <- Filter(
    function(name) stands_before_function(name, cargo$homes),
    intersect(unsent, setdiff(cargo$called, cargo$read))
  )
  cargo$parcel <- list(
    session = cargo$session, on_request = setdiff(unsent, cargo$withheld),
    # In one piece, so that objects that share an environment still share it.
    objects = to_bytes(cargo[c("model", "globals", "methods")])
  )
  cargo
}

#' As `serialize()`, without its warning that an attached package may be missing where it is read
#' @param object Any object.
#' @param ... Further arguments of `serialize()`.
#' @noRd
to_bytes <- function(object, ...) {
  suppressWarnings(serialize(object, NULL, ...))
}

#' @inheritParams load_cargo
#' @param name String.
#' @param most Number: the size in bytes above which the global is left out.
#' @noRd
add_global <- function(cargo, name, most) {
  binding <- read_binding(name, cargo$homes[[name]])
  survey <- if (utils::object.size(binding$value) <= most) survey_object(binding$value)
  if (is.null(survey) || survey$size > most) {
    return(cargo)
  }
  cargo$globals[[name]] <- binding
  for (use in c("called", "read", "free")) cargo[[use]] <- union(cargo[[use]], survey[[use]])
  cargo$has_pointer <- cargo$has_pointer || survey$has_pointer
  cargo
}

#' Whether a global is data with the name of a function further down the search path
#' @param name String.
#' @param homes List from `global_homes()`.
#' @noRd
stands_before_function <- function(name, homes) {
  home <- homes[[name]]
  exists(name, parent.env(home), mode = "function") &&
    !bindingIsActive(name, home) && !is.function(get(name, home))
}

#' The environment of each name that the search path finds outside a package
#' @noRd
global_homes <- function() {
  homes <- list()
  masked <- character()
  for (place in seq_along(search())) {
    home <- as.environment(place)
    found <- setdiff(user_names(home), masked)
    if (!is_package(search()[[place]])) homes[found] <- list(home)
    masked <- c(masked, found)
  }
  homes
}
