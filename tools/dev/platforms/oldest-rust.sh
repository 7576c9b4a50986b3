#!/bin/sh
# Uses the oldest Rust that the package allows:  oldest-rust.sh check | all
# "check" runs R CMD check on the tarball in $WORK. "all" builds the checkout and runs every test.
set -eu
. tools/dev/platforms/debian.sh
use_oldest_rust

if [ "$1" = check ]; then
  exec sh tools/dev/check.sh "$WORK"
fi

mkdir -p "$platforms/library"
export R_LIBS="$platforms/library:$R_LIBS" NOT_CRAN=true
R CMD INSTALL --preclean --clean --library="$platforms/library" .
cargo test --quiet --locked --manifest-path src/rust/Cargo.toml --package scalemix-core
cd tests && Rscript testthat.R
