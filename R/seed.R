#' Evaluates `code`, and then puts R's generator back as it was
#' @param code Any expression.
#' @noRd
keeping_seed <- function(code) {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  # Without a seed, the kinds are held by R alone, and any seed that `code` loads replaces them.
  kinds <- if (is.null(seed)) RNGkind()
  on.exit({
    if (!is.null(kinds)) suppressWarnings(RNGkind(kinds[[1L]], kinds[[2L]], kinds[[3L]]))
    set_seed_state(seed)
  })
  code
}

#' @param seed Integer vector: a value of `.Random.seed`; or NULL for none.
#' @noRd
set_seed_state <- function(seed) {
  workspace <- globalenv()
  if (!is.null(seed)) {
    workspace[[".Random.seed"]] <- seed
  } else if (exists(".Random.seed", workspace, inherits = FALSE)) {
    rm(".Random.seed", envir = workspace)
  }
  # A compiled caller would otherwise go on from the state that was just replaced.
  reload_seed()
}

#' Evaluates `code` under a seed, if there is one, and then leaves the generator as it was
#' @param seed Any object: the argument's value.
#' @param code Any expression.
#' @noRd
with_seed <- function(seed, code) {
  if (is.null(seed)) {
    return(code)
  }
  seed <- check_count(as_seed(seed), "seed", -.Machine$integer.max)
  keeping_seed({
    set.seed(seed)
    code
  })
}

#' A number, a time or a date as the whole number that `set.seed()` takes; anything else as it is
#' @param seed Any object.
#' @noRd
as_seed <- function(seed) {
  if (inherits(seed, c("POSIXt", "Date"))) {
    # From 2038 on, the seconds are too many for an integer.
    seed <- sign(as.numeric(seed)) * abs(as.numeric(seed)) %% 2^31
  }
  if (is.double(seed) && !is.object(seed)) trunc(round(seed, 9)) else seed
}
