#!/bin/sh
# Checks the tarball in the given folder as CRAN would, and fails on any error or warning, or on a
# finding of the code analysis. The checks that need a network or LaTeX are left out. Further
# arguments go to R CMD check.
set -eu
cd "$1"
shift
unset SCALEMIX_TARGET_DIR CARGO_TARGET_DIR NOT_CRAN

_R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  R CMD check --as-cran --no-manual "$@" scalemix_*.tar.gz

log=scalemix.Rcheck/00check.log
grep -q 'checking R code for possible problems .*OK' "$log"
if grep -E '^Status:.*(ERROR|WARNING)' "$log"; then exit 1; fi
