# Prints the authors and licence of each crate in a vendor folder.

#' The quoted strings of one field of a manifest
#' @param manifest String: the text of a `Cargo.toml`.
#' @param name String.
field <- function(manifest, name) {
  pattern <- sprintf("(?s)\n%s = (\\[.*?\\]\n|\"[^\n]*)", name)
  value <- regmatches(manifest, regexpr(pattern, manifest, perl = TRUE))
  quoted <- unlist(regmatches(value, gregexpr("\"(\\\\.|[^\"])*\"", value)))
  toString(trimws(gsub("<[^>]*>|[\"\\]", "", quoted)))
}

cat(
  "The source package carries these Rust crates in src/rust/vendor.tar.xz, each with its own",
  "licence files. Their copyright belongs to their authors.\n",
  sep = "\n"
)
for (folder in list.dirs(commandArgs(TRUE), recursive = FALSE)) {
  manifest <- paste(readLines(file.path(folder, "Cargo.toml"), encoding = "UTF-8"), collapse = "\n")
  name <- field(manifest, "name")
  authors <- field(manifest, "authors")
  stopifnot(nzchar(field(manifest, "license")))
  cat(sprintf(
    "\n%s %s\n  Authors: %s\n  Licence: %s\n  Source: %s\n", name, field(manifest, "version"),
    if (nzchar(authors)) authors else paste("the", name, "contributors"),
    field(manifest, "license"), field(manifest, "repository")
  ))
}
