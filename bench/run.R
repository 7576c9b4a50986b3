# Runs the benchmarks named on the command line, or all of them, and prints Markdown.
library(scalemix)
source("bench/harness.R")
options(scalemix.threads = 2)

processor <- if (file.exists("/proc/cpuinfo")) grep(
  "^model name", readLines("/proc/cpuinfo"), value = TRUE
)
peers <- vapply(c("mvtnorm", "MASS", "mvnfast"), function(name) format(packageVersion(name)), "")
# OpenBLAS names its kernel only as it loads.
loading <- system2(
  file.path(R.home("bin"), "Rscript"), "-e 0", TRUE, TRUE, env = "OPENBLAS_VERBOSE=2"
)
kernel <- sub("Core: ", "", grep("^Core: ", loading, value = TRUE))
cat(
  R.version.string, paste(length(processor), "x", sub(".*: ", "", processor[1])),
  paste(basename(dirname(sessionInfo()$BLAS)), utils::head(kernel, 1)), paste(names(peers), peers),
  sep = "; "
)
cat("\n")

suites <- commandArgs(TRUE)
if (length(suites) == 0) {
  suites <- c(
    "calls", "draws", "densities", "limits", "transforms", "probabilities", "miwa", "estimators",
    "rectangles", "quantiles", "truncation", "tails", "accuracy", "fits", "censored", "structures",
    "mcmc"
  )
}
for (suite in suites) source(file.path("bench", paste0(suite, ".R")))
