#!/bin/sh
# Runs the R tests and R CMD check on the tarball in $WORK, under the R, packages and Rust of
# Debian's testing release, in a root folder of their own:  newest-r.sh R_PACKAGE...
set -eu
. tools/dev/platforms/debian.sh
root=$platforms/testing
sudo=""
[ "$(id -u)" -eq 0 ] || sudo=sudo

# inside COMMAND: its mounts are private, and end with it. It can be interrupted even in a background
# job, as one test needs.
inside() {
  # shellcheck disable=SC2016
  $sudo unshare --mount sh -euc '
    mount -t proc proc "$1/proc"
    mount --rbind /dev "$1/dev"
    exec chroot "$1" env -i --default-signal=INT HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
      sh -euc "$2"' sh "$root" "$1"
}

bootstrap() {
  unpack "$platforms/debootstrap" debootstrap
  # shellcheck disable=SC2016
  mirror=$(own apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
  eval "$(apt-config shell proxy Acquire::http::Proxy)"
  scripts=$platforms/debootstrap/usr/share/debootstrap
  $sudo rm -rf "$root"
  $sudo env DEBOOTSTRAP_DIR="$scripts" ${proxy:+"http_proxy=$proxy"} \
    "$platforms/debootstrap/usr/sbin/debootstrap" --variant=minbase testing "$root" "$mirror" "$scripts/scripts/sid"
  apt-config dump | grep '^Acquire::.*\(Proxy\|Check-\)' | $sudo tee "$root/etc/apt/apt.conf.d/from-host" > /dev/null
}
once testing bootstrap

packages=$(echo "$*" | tr '[:upper:]' '[:lower:]' | sed 's/[^ ]*/r-cran-&/g')
inside "apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    r-base-dev libopenblas0-pthread cargo rustc pandoc qpdf devscripts procps $packages > /dev/null"

$sudo rm -rf "$root/check"
$sudo mkdir "$root/check"
$sudo cp "$WORK"/scalemix_*.tar.gz tools/dev/check.sh "$root/check"
inside "rustc --version
  Rscript -e 'cat(R.version.string, \"with mvtnorm\", format(packageVersion(\"mvtnorm\")), fill = TRUE)'
  sh /check/check.sh /check
  cd /check/scalemix.Rcheck/tests
  R_LIBS=/check/scalemix.Rcheck NOT_CRAN=true Rscript testthat.R"
