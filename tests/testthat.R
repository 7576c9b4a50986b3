library(testthat)
library(scalemix)

# Arguments, such as "density" for test-density.R, pick some of the files.
local({
  files <- commandArgs(trailingOnly = TRUE)
  filter <- if (length(files) > 0) sprintf("^(%s)$", paste(files, collapse = "|"))
  invisible(test_check("scalemix", filter = filter))
})
