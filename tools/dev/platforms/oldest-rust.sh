#!/bin/sh
# Uses the oldest Rust that the package allows:  oldest-rust.sh install | all
# "install" installs the tarball in $WORK from its vendored crates. "all" builds the checkout and runs
# every test.
set -eu
. tools/dev/platforms/debian.sh
use_oldest_rust

mkdir -p "$platforms/library"
export R_LIBS="$platforms/library:$R_LIBS" NOT_CRAN=true

if [ "$1" = install ]; then
  # Without optimisation this takes a fifth of the time.
  unset SCALEMIX_TARGET_DIR CARGO_TARGET_DIR NOT_CRAN
  CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_LTO=off CARGO_NET_OFFLINE=true \
    R CMD INSTALL --no-docs --no-byte-compile --library="$platforms/library" "$WORK"/scalemix_*.tar.gz
  exec Rscript -e 'stopifnot(abs(scalemix::dmvnorm(1) / dnorm(1) - 1) < 1e-14)'
fi

R CMD INSTALL --preclean --clean --library="$platforms/library" .
cargo test --quiet --locked --manifest-path src/rust/Cargo.toml --package scalemix-core
cd tests && Rscript testthat.R
