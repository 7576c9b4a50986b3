# The migration vignette's own chunks, each run in a new R.

vignette_chunk <- function(label) {
  files <- c(
    test_path("../../vignettes/from-mvtnorm.Rmd"),
    system.file("doc", "from-mvtnorm.Rmd", package = "scalemix")
  )
  skip_if_not(any(file.exists(files)), "the vignettes are not installed")
  lines <- readLines(files[file.exists(files)][1])
  lines <- lines[-seq_len(which(startsWith(lines, sprintf("```{r %s,", label))))]
  lines[seq_len(match("```", lines) - 1)]
}

test_that("the vignette's rules keep every replacement in front, in any order", {
  skip_on_cran()
  skip_if_not_installed("multcomp")
  peers <- c(getNamespaceExports("mvtnorm"), getNamespaceExports("MASS"))
  shared <- c(intersect(getNamespaceExports("scalemix"), peers))
  expect_length(shared, 12)
  owners <- function(...) {
    names <- deparse1(c(shared, "ginv"))
    found <- value_in_new_r(c(...), sprintf("sapply(%s, function(name) find(name)[1])", names))
    unname(found == "package:scalemix")
  }
  ours <- c(rep(TRUE, 12), FALSE)
  expect_identical(owners("library(scalemix)", "library(multcomp)"), logical(13))
  expect_identical(owners(vignette_chunk("rules"), "library(multcomp)"), ours)
  expect_identical(owners("library(multcomp)", vignette_chunk("rules")), ours)
})

test_that("a package that is moved as the vignette says gives its old results from our functions", {
  skip_on_cran()
  skip_if_not_installed("mvtnorm")
  skip_if_not_installed("MASS")
  outcome <- function(provider, imports) {
    source <- withr::local_tempdir()
    library <- withr::local_tempdir()
    dir.create(file.path(source, "R"))
    write.dcf(file = file.path(source, "DESCRIPTION"), list(
      Package = "client", Version = "1.0", Title = "A Client", Description = "A client.",
      Author = "scalemix developers", Maintainer = "scalemix developers <a@scalemix.invalid>",
      License = "MIT", Imports = toString(c(provider, "MASS"))
    ))
    writeLines(c(imports, "export(analyse)"), file.path(source, "NAMESPACE"))
    writeLines(con = file.path(source, "R", "client.R"), c(
      "analyse <- function(sigma = diag(2) + 1) {",
      "  set.seed(1)",
      "  x <- rmvnorm(2, sigma = sigma) + mvrnorm(2, 1:2, ginv(sigma))",
      sprintf("  density <- %s::dmvt(x, sigma = sigma)", provider),
      "  values <- c(x, density, pmvnorm(upper = x[1, ], sigma = sigma, algorithm = GenzBretz()))",
      "  homes <- lapply(list(rmvnorm, pmvnorm, GenzBretz, mvrnorm), environment)",
      "  list(values = values, homes = sapply(homes, environmentName))",
      "}"
    ))
    log <- run_r(c("CMD", "INSTALL", "-l", shQuote(library), shQuote(source)))
    expect_false(any(grepl("Warning", log)))
    value_in_new_r(NULL, "client::analyse()", library)
  }
  before <- outcome("mvtnorm", vignette_chunk("imports-before"))
  after <- outcome("scalemix", vignette_chunk("imports-after"))
  expect_identical(before$homes, c("mvtnorm", "mvtnorm", "mvtnorm", "MASS"))
  expect_identical(after$homes, rep("scalemix", 4))
  expect_close(after$values, before$values, 1e-10)
})
