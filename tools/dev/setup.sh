#!/bin/sh
# Installs R and the named R packages if they are missing:  setup.sh [package | apt:name[=command]]...
# It uses apt where there is one, and elsewhere says what to install.
set -eu
sh tools/check-rust.sh > /dev/null

packages=""
missing=""
for wanted in apt:r-base-dev=Rscript "$@"; do
  case $wanted in
    apt:*=*)
      name=${wanted#apt:}
      command -v "${name#*=}" > /dev/null || missing="$missing ${name%=*}" ;;
    apt:*)
      ! command -v dpkg > /dev/null || dpkg -s "${wanted#apt:}" > /dev/null 2>&1 || missing="$missing ${wanted#apt:}" ;;
    *) packages="$packages $wanted" ;;
  esac
done

# Debian keeps the tools for building packages apart from R itself.
if command -v dpkg > /dev/null && dpkg -s r-base-core > /dev/null 2>&1; then
  dpkg -s r-base-dev > /dev/null 2>&1 || missing="$missing r-base-dev"
fi
if [ -n "$packages" ] && command -v Rscript > /dev/null; then
  # shellcheck disable=SC2086
  packages=$(Rscript -e 'for (p in commandArgs(TRUE)) if (!nzchar(system.file(package = p))) cat("", p)' $packages)
fi
[ -n "$missing$packages" ] || exit 0

if ! command -v apt-get > /dev/null; then
  echo "Please install the following, then run this again." >&2
  [ -z "$missing" ] || echo "  Programs (r-base-dev is R 4.2 or newer, with its compilers):$missing" >&2
  [ -z "$packages" ] || echo "  R packages, with install.packages():$packages" >&2
  exit 1
fi

for package in $packages; do
  missing="$missing r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')"
done
missing=$(echo "$missing" | tr ' ' '\n' | sort -u | tr '\n' ' ')
echo "Installing with apt:$missing"
sudo=""
[ "$(id -u)" -eq 0 ] || sudo=sudo
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
