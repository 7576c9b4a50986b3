# The package is installed in .work/library, so no target touches your own R library.
WORK := $(CURDIR)/.work
export R_LIBS := $(WORK)/library$(if $(R_LIBS),:$(R_LIBS))
export SCALEMIX_TARGET_DIR := $(WORK)/target
export CARGO_TARGET_DIR := $(WORK)/target
export PATH := $(PATH):$(HOME)/.cargo/bin

SETUP := sh tools/dev/setup.sh
CARGO := --locked --manifest-path src/rust/Cargo.toml
TEST_PACKAGES := testthat withr mvtnorm MASS Matrix tibble mcmc posterior coda future.apply multcomp

.PHONY: demo install test lint check bench document wrappers clean
.NOTPARALLEL:

demo: install
	Rscript demo/returns.R

install:
	@$(SETUP)
	@mkdir -p "$(WORK)/library"
	R CMD INSTALL --clean --library="$(WORK)/library" .

test: install
	@$(SETUP) $(TEST_PACKAGES)
	cargo test $(CARGO) --package scalemix-core
	cd tests && NOT_CRAN=true Rscript testthat.R

lint: install
	@$(SETUP) lintr $(TEST_PACKAGES)
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	cargo check $(CARGO) --workspace
	cargo clippy $(CARGO) --workspace --all-targets -- -D warnings
	Rscript tools/dev/lint.R

check:
	@$(SETUP) $(TEST_PACKAGES)
	@mkdir -p "$(WORK)"
	cd "$(WORK)" && R CMD build "$(CURDIR)" && R CMD check --no-manual --no-tests scalemix_*.tar.gz
	grep -q "Status: OK" "$(WORK)/scalemix.Rcheck/00check.log"

bench: install
	@$(SETUP) mvtnorm MASS mvnfast mcmc posterior apt:libopenblas0-pthread
	Rscript bench/run.R $(ONLY)

document: install
	@$(SETUP) roxygen2
	Rscript -e 'roxygen2::roxygenise(load_code = "installed")'

wrappers: install
	Rscript tools/dev/wrappers.R

clean:
	rm -rf "$(WORK)"
