# The output of R with these arguments, which must succeed.
run_r <- function(arguments, library = NULL, stdin = "") {
  libraries <- paste(c(library, .libPaths()), collapse = .Platform$path.sep)
  withr::local_envvar(R_LIBS = libraries, R_TESTS = "")
  output <- system2(file.path(R.home("bin"), "R"), arguments, TRUE, TRUE, stdin)
  expect_null(attr(output, "status"), info = paste(output, collapse = "\n"))
  output
}

value_in_new_r <- function(code, value, library = NULL) {
  script <- withr::local_tempfile()
  result <- withr::local_tempfile()
  writeLines(c(code, sprintf("saveRDS(%s, %s)", value, deparse(result))), script)
  run_r(c("--vanilla", "--no-echo", "-f", shQuote(script)), library)
  readRDS(result)
}
