# Runs the benchmarks named on the command line, or all of them, and prints Markdown.
library(scalemix)
source("bench/harness.R")
options(scalemix.threads = 2)

processor <- if (file.exists("/proc/cpuinfo")) grep(
  "^model name", readLines("/proc/cpuinfo"), value = TRUE
)
peers <- vapply(c("mvtnorm", "MASS", "mvnfast"), function(name) format(packageVersion(name)), "")
cat(
  R.version.string, paste(length(processor), "x", sub(".*: ", "", processor[1])),
  basename(dirname(sessionInfo()$BLAS)), paste(names(peers), peers),
  sep = "; "
)
cat("\n")

suites <- commandArgs(TRUE)
if (length(suites) == 0) {
  suites <- c(
    "calls", "draws", "densities", "limits", "transforms", "probabilities", "miwa", "estimators",
    "rectangles", "quantiles", "truncation", "tails", "accuracy", "fits", "censored", "mcmc"
  )
}
for (suite in suites) source(file.path("bench", paste0(suite, ".R")))
