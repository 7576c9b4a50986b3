# Sourced by the scripts beside it. Unpacks Debian's packages under $platforms, with package lists of
# its own, so that the system's packages and toolchain stay as they are.

platforms=$WORK/platforms
oldest=$(sh tools/rust-version.sh)

command -v apt-get > /dev/null || { echo "This needs Debian's apt, on x86-64." >&2; exit 1; }

# own apt-get|apt-cache ARGUMENT...
own() {
  tool=$1
  shift
  "$tool" -qq -o "Dir::State::lists=$platforms/apt/lists" -o "Dir::Cache=$platforms/apt" \
    -o APT::Architectures=amd64,arm64 -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=1 "$@"
}

read_lists() {
  [ -z "${has_lists:-}" ] || return 0
  mkdir -p "$platforms/apt/lists/partial" "$platforms/apt/archives/partial"
  own apt-get update
  has_lists=yes
}

# unpack FOLDER PACKAGE...: with whatever they depend on that the system lacks.
unpack() {
  folder=$1
  shift
  read_lists
  rm -f "$platforms"/apt/archives/*.deb
  own apt-get install -y --download-only --reinstall --allow-downgrades --no-install-recommends "$@"
  extract "$folder"
}

# unpack_alone FOLDER PACKAGE...
unpack_alone() {
  folder=$1
  shift
  read_lists
  (cd "$platforms/apt/archives" && own apt-get download "$@")
  extract "$folder"
}

extract() {
  mkdir -p "$1"
  for archive in "$platforms"/apt/archives/*.deb; do
    dpkg -x "$archive" "$1"
    rm "$archive"
  done
}

# Sets $web and $version. Debian 12 calls its newer compilers rustc-web.
find_oldest_rust() {
  read_lists
  for web in "" -web; do
    version=$(own apt-cache madison "rustc$web" | awk -v want="$oldest." 'index($3, want) == 1 { print $3; exit }')
    [ -z "$version" ] || return 0
  done
  echo "This release of Debian has no Rust $oldest." >&2
  exit 1
}

# once NAME FUNCTION: runs a set-up that has not been completed before.
once() {
  [ ! -e "$platforms/$1.done" ] || return 0
  "$2"
  touch "$platforms/$1.done"
}

rust=$platforms/rust-$oldest

unpack_rust() {
  find_oldest_rust
  unpack "$rust" "rustc$web=$version" "cargo$web=$version" "libstd-rust$web-dev=$version" \
    "libstd-rust$web-$oldest=$version"
}

# Puts the oldest Rust that the package allows in front of any other.
use_oldest_rust() {
  once "rust-$oldest" unpack_rust
  export PATH="$rust/usr/bin:$PATH" RUSTC="$rust/usr/bin/rustc"
  export LD_LIBRARY_PATH="$rust/usr/lib/x86_64-linux-gnu${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
  export CARGO_TARGET_DIR="$platforms/target" SCALEMIX_TARGET_DIR="$platforms/target"
  for tool in cargo rustc; do
    "$tool" --version | grep "^$tool $oldest\."
  done
}
