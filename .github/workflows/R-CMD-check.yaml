name: R-CMD-check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    name: ${{ matrix.os }} (R ${{ matrix.r }})
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: windows-latest, r: release}
          - {os: macos-latest, r: release}
          - {os: ubuntu-latest, r: release}
          - {os: ubuntu-latest, r: devel}
    env:
      GITHUB_PAT: ${{ github.token }}
      R_KEEP_PKG_SOURCE: "yes"
    steps:
      - uses: actions/checkout@v4

      - name: Add Rust's GNU target, which Rtools links with
        if: runner.os == 'Windows'
        run: rustup target add x86_64-pc-windows-gnu

      # R CMD check warns of crates that are downloaded during the installation.
      - name: Vendor the crates, as in a release tarball
        shell: bash
        working-directory: src/rust
        run: |
          cargo vendor --quiet --locked vendor
          tar -cJf vendor.tar.xz vendor
          rm -rf vendor

      - uses: r-lib/actions/setup-pandoc@v2

      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true

      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::rcmdcheck
          needs: check

      - uses: r-lib/actions/check-r-package@v2
