#!/bin/sh
# Builds the package with the oldest Rust that it allows, and checks its seeded results; with the
# argument "all", runs every test.
set -eu
. tools/dev/platforms/debian.sh
use_oldest_rust

mkdir -p "$platforms/library"
export R_LIBS="$platforms/library:$R_LIBS" NOT_CRAN=true
R CMD INSTALL --preclean --clean --library="$platforms/library" .

if [ "${1:-}" = all ]; then
  cargo test --quiet --locked --manifest-path src/rust/Cargo.toml --package scalemix-core
  cd tests && Rscript testthat.R
else
  cd tests && Rscript -e 'testthat::test_check("scalemix", filter = "saved")'
fi
