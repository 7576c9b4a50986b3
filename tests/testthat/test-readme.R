test_that("the README's example runs, and its comment is true", {
  readme <- test_path("../../README.md")
  skip_if_not(file.exists(readme), "the README is not installed")
  lines <- readLines(readme, encoding = "UTF-8")
  lines <- lines[-seq_len(match("```r", lines))]
  code <- lines[seq_len(match("```", lines) - 1)]
  withr::local_preserve_seed()
  session <- new.env()
  expect_silent(eval(parse(text = code), session))
  expect_match(code, sprintf("df = %.2f;", coef(session$fit)[["df"]]), fixed = TRUE, all = FALSE)
})
