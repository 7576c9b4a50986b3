# Lints every R file in the repository, and fails on any finding.

# These names are those of other packages, and so part of the interface.
peer_names <- c(
  "pre0.9_9994", "checkSymmetry", "Sigma", "EISPACK", "keepAttr", "checkCorr", "log.p",
  "GenzBretz", "Miwa", "TVPACK", "lower.tail", "na.action", "se.fit", "conf.int", "conf.level",
  "type.predict", "vcov.", "coef.", "hypothesis.matrix", "singular.ok", "test.statistic", "R",
  "g.", "A", "na.rm"
)
is_peer_name <- function(lint) {
  span <- lint$ranges[[1]]
  lint$linter == "object_name_linter" && substr(lint$line, span[1], span[2]) %in% peer_names
}

# Tests run with testthat and their helpers in scope; benchmarks with their harness.
library(testthat)
library(scalemix)
invisible(source_test_helpers("tests/testthat", globalenv()))
source("bench/harness.R")
source("trials/cases.R")

folders <- c("R", "tests", "bench", "demo", "tools", "trials", "vignettes")
files <- list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)
lints <- unlist(parallel::mclapply(files, lintr::lint, mc.cores = 2), recursive = FALSE)
lints <- Filter(Negate(is_peer_name), lints)
for (lint in lints) {
  cat(sprintf("%s:%d: %s\n", lint$filename, lint$line_number, lint$message))
}
cat(length(files), "R files,", length(lints), "lints\n")

indexed <- unlist(lapply(yaml::read_yaml("_pkgdown.yml")$reference, `[[`, "contents"))
unindexed <- setdiff(sub("[.]Rd$", "", list.files("man", "[.]Rd$")), indexed)
writeLines(sprintf("_pkgdown.yml: the reference index lacks %s", unindexed))

# A second definition would replace the first in silence.
code <- unlist(lapply(list.files("R", full.names = TRUE), readLines))
defined <- sub(" <- .*", "", grep("^[^ #]+ <- ", code, value = TRUE))
repeated <- defined[duplicated(defined)]
writeLines(sprintf("R/ defines %s twice", repeated))
quit(status = length(lints) + length(unindexed) + length(repeated) > 0)
