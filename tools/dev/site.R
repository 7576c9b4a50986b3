# Builds the pkgdown site in .work/site, with no network, from the installed package.
options(pkgdown.internet = FALSE)
work <- Sys.getenv("WORK")
stage <- file.path(work, "site-source")
unlink(c(stage, file.path(work, "site")), recursive = TRUE)
dir.create(stage)
pages <- c("README.md", "CONTRIBUTING.md", "docs/benchmarks.md")
sources <- c(
  "DESCRIPTION", "NAMESPACE", "NEWS.md", "LICENSE", "LICENSE.md", "_pkgdown.yml", "man", "vignettes"
)
stopifnot(file.copy(c(pages, sources), stage, recursive = TRUE))

# These pages link to files of the repository, which have other places in the site.
for (page in file.path(stage, basename(pages))) {
  text <- gsub("\\(vignettes/([a-z-]+)[.]Rmd\\)", "(articles/\\1.html)", readLines(page))
  text <- gsub("(NEWS.md)", "(news/index.html)", text, fixed = TRUE)
  writeLines(gsub("(docs/benchmarks.md", "(benchmarks.md", text, fixed = TRUE), page)
}
pkgdown::build_site(
  stage, override = list(destination = file.path(work, "site")), preview = FALSE, install = FALSE,
  new_process = FALSE
)
