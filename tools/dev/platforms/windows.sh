#!/bin/sh
# Builds the Rust library for Windows, and links the package's DLL with the flags of Makevars.win.
# This R's headers and exported names stand in for those of R for Windows, so the DLL is not run.
# The core's tests need no R, and are run under Wine.
set -eu
. tools/dev/platforms/debian.sh
use_oldest_rust
mingw=$platforms/mingw
target=x86_64-pc-windows-gnu

unpack_mingw() {
  find_oldest_rust
  unpack_alone "$rust" "rust$web-src=$version"
  unpack "$mingw" gcc-mingw-w64-x86-64-win32
}
once "mingw-$oldest" unpack_mingw
sh tools/dev/setup.sh apt:wine64

export PATH="$mingw/usr/bin:$PATH"
gcc=x86_64-w64-mingw32-gcc-win32
# Debian ships no standard library for this target. So configure.win must refuse, and cargo builds it.
sh tools/check-rust.sh x86_64-unknown-linux-gnu
if R_HOME=$(R RHOME) sh configure.win 2> "$platforms/advice"; then exit 1; fi
grep "rustup target add $target" "$platforms/advice"
RUSTC_BOOTSTRAP=1 cargo build --lib --release --locked --manifest-path src/rust/Cargo.toml \
  --target $target -Zbuild-std=std

stage=$platforms/dll
rm -rf "$stage"
mkdir -p "$stage"
# import_library NAME SHARED_OBJECT
import_library() {
  {
    echo EXPORTS
    nm -D --defined-only "$2" | awk '{ print $3, ($2 ~ /[TWi]/ ? "" : "DATA") }'
  } > "$stage/$1.def"
  x86_64-w64-mingw32-dlltool --input-def "$stage/$1.def" --dllname "$1.dll" --output-lib "$stage/lib$1.a"
}
import_library R "$(R RHOME)/lib/libR.so"
import_library Rlapack "$(Rscript -e 'cat(La_library())')"

libraries=$(grep -o ' -l[a-z0-9_]*\|	-l[a-z0-9_]*' src/Makevars.win)
# shellcheck disable=SC2046,SC2086
$gcc -shared -O2 -Wall -Werror $(R CMD config --cppflags) -o "$stage/scalemix.dll" src/scalemix-win.def \
  src/*.c "$CARGO_TARGET_DIR/$target/release/libscalemix.a" -L"$stage" -lR -lRlapack $libraries
x86_64-w64-mingw32-objdump -p "$stage/scalemix.dll" | grep R_init_scalemix

# A program needs two start-up objects, which cargo does not build with the standard library.
start=$rust/usr/lib/rustlib/$target/lib
mkdir -p "$start"
for name in rsbegin rsend; do
  RUSTC_BOOTSTRAP=1 rustc --target $target --emit obj -o "$start/$name.o" \
    "$rust/usr/lib/rustlib/src/rust/library/rtstartup/$name.rs"
done
# Rust's standard library seeds its hash tables by ProcessPrng(), which Wine 8 lacks.
$gcc -shared -o "$stage/bcryptprimitives.dll" -x c - -ladvapi32 << 'EOF'
#include <windows.h>
#include <ntsecapi.h>
BOOL ProcessPrng(PBYTE data, SIZE_T length) { return RtlGenRandom(data, length); }
EOF

export WINEPREFIX="$platforms/wine" WINEPATH="$stage" WINEDEBUG=-all
export WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe="
export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=$gcc
export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=/usr/lib/wine/wine64
RUSTC_BOOTSTRAP=1 cargo test --quiet --locked --manifest-path src/rust/Cargo.toml --package scalemix-core \
  --target $target -Zbuild-std
