#!/bin/sh
# Stops with advice unless cargo and a new enough rustc are installed, with the standard library
# for TARGET if one is given. Run from the package root:  check-rust.sh [TARGET]
PATH="$PATH:${HOME:-}/.cargo/bin"
needed=$(sh tools/rust-version.sh)

refuse() {
  cat >&2 <<EOF
------------------------------------------------------------------------
scalemix needs Rust $needed or newer, but $1.
$2
Then install scalemix again.
------------------------------------------------------------------------
EOF
  exit 1
}

for tool in cargo rustc; do
  command -v $tool > /dev/null ||
    refuse "$tool was not found" "Install Rust (cargo and rustc) with rustup: https://rustup.rs"
  version=$($tool --version) ||
    refuse "$tool does not run" "Its own message is above. With rustup, run 'rustup default stable'."
  echo "using $version"
  echo "$version $needed" | awk '{ split($2, have, "."); split($NF, want, ".")
    exit !(have[1] + 0 > want[1] + 0 || (have[1] + 0 == want[1] + 0 && have[2] + 0 >= want[2] + 0)) }' ||
    refuse "found $version, which is too old" "Run 'rustup update stable', or get rustup from https://rustup.rs"
done

if [ $# -gt 0 ]; then
  ls "$(rustc --print target-libdir --target "$1")" 2> /dev/null | grep -q '^libstd-' ||
    refuse "it lacks the target $1, which R links with" "Run 'rustup target add $1'."
fi
