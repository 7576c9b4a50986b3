#!/bin/sh
# Runs the core's tests for aarch64 under qemu, and type-checks the bindings for it.
set -eu
. tools/dev/platforms/debian.sh
use_oldest_rust
arm=$platforms/arm

unpack_arm() {
  find_oldest_rust
  unpack_alone "$rust" "libstd-rust$web-dev:arm64=$version"
  unpack "$arm" gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
}
once "arm-$oldest" unpack_arm

export PATH="$arm/usr/bin:$PATH" LD_LIBRARY_PATH="$arm/usr/lib/x86_64-linux-gnu:$LD_LIBRARY_PATH"
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUSTFLAGS="-Clink-arg=--sysroot=$arm"
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L $arm/usr/aarch64-linux-gnu"
set -- --locked --manifest-path src/rust/Cargo.toml --target aarch64-unknown-linux-gnu
cargo check --workspace "$@"
cargo test --quiet --package scalemix-core "$@"
