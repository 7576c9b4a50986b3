#!/bin/sh
# Prints the oldest Rust that builds the package.
sed -n 's/^rust-version = "\(.*\)"/\1/p' "$(dirname "$0")/../src/rust/Cargo.toml"
