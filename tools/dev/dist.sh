#!/bin/sh
# Builds the source tarball in the given folder, with the crates vendored and credited.
set -eu
work=$1
stage=$work/dist/scalemix

rm -rf "$work/dist" "$work"/scalemix_*.tar.gz
mkdir -p "$stage/inst"
tar -cf - --exclude=./.git --exclude=./.work --exclude=./src/rust/target . | tar -xf - -C "$stage"

cd "$stage/src/rust"
cargo vendor --quiet --locked vendor > /dev/null
Rscript ../../tools/dev/credits.R vendor > ../../inst/COPYRIGHTS
echo "Copyright: scalemix developers; for the vendored Rust crates, see inst/COPYRIGHTS." >> ../../DESCRIPTION
oldest=$(sh ../../tools/rust-version.sh)
sed "/^SystemRequirements/s/rustc/rustc (>= $oldest)/" ../../DESCRIPTION > described && mv described ../../DESCRIPTION
tar -cf - vendor | xz -9 > vendor.tar.xz
rm -rf vendor

cd "$work"
SCALEMIX_IGNORE_VENDORED=yes R CMD build "$stage"
size=$(cat scalemix_*.tar.gz | wc -c)
echo "$(ls "$work"/scalemix_*.tar.gz): $size bytes"
[ "$size" -lt 5000000 ] || { echo "The tarball must stay under 5 MB." >&2; exit 1; }
