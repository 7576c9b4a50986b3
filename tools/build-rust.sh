#!/bin/sh
# Builds the Rust library for Makevars, from src/:  build TARGET_DIR [cargo options] | clean
set -eu

if [ "$1" = clean ]; then
  rm -rf rust/vendor rust/target .cargo-home
  exit
fi

target_dir=$2
shift 2
# rustup's folder is often missing from the PATH of an R started from a desktop.
PATH="$PATH:${HOME:-}/.cargo/bin"

# `make dist` builds the vignettes with a library that cargo has already made from the same sources.
if [ -f rust/vendor.tar.xz ] && [ -z "${SCALEMIX_IGNORE_VENDORED:-}" ]; then
  # A release tarball carries its crates: it needs no network, and writes nothing outside src/.
  "$R_HOME/bin/Rscript" --vanilla -e 'utils::untar("rust/vendor.tar.xz", exdir = "rust")'
  mkdir -p .cargo-home
  printf '[source.crates-io]\nreplace-with = "vendored"\n[source.vendored]\ndirectory = "rust/vendor"\n' \
    > .cargo-home/config.toml
  CARGO_HOME="$PWD/.cargo-home"
  export CARGO_HOME
  set -- --offline "$@"
fi

cargo build --jobs 2 --lib --release --locked --manifest-path rust/Cargo.toml --target-dir "$target_dir" "$@"
