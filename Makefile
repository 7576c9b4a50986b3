# The package is installed in .work/library, so no target touches your own R library.
export WORK := $(CURDIR)/.work
export R_LIBS := $(WORK)/library$(if $(R_LIBS),:$(R_LIBS))
export SCALEMIX_TARGET_DIR := $(WORK)/target
export CARGO_TARGET_DIR := $(WORK)/target
export PATH := $(PATH):$(HOME)/.cargo/bin

SETUP := sh tools/dev/setup.sh
CARGO := --locked --manifest-path src/rust/Cargo.toml
TEST_PACKAGES := testthat withr mvtnorm MASS Matrix tibble mcmc posterior coda future multcomp sandwich sn loo
RUN_TESTS := cargo test --quiet $(CARGO) --package scalemix-core && (cd tests && NOT_CRAN=true Rscript testthat.R)

.PHONY: demo install quick test test-simd lint dist check oldest-rust platforms torture bench document clean
.NOTPARALLEL:

demo: install
	Rscript demo/returns.R

install:
	@$(SETUP)
	@mkdir -p "$(WORK)/library"
	R CMD INSTALL --clean --library="$(WORK)/library" .

# An incremental build of its own, without link-time optimisation, and the tests of one file.
quick: export SCALEMIX_TARGET_DIR := $(WORK)/quick/target
quick: export R_LIBS := $(WORK)/quick/library:$(R_LIBS)
quick:
	@$(SETUP) $(TEST_PACKAGES)
	@mkdir -p "$(WORK)/quick/library"
	CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_INCREMENTAL=true \
		CARGO_PROFILE_RELEASE_CODEGEN_UNITS=256 \
		R CMD INSTALL --preclean --clean --no-docs --no-byte-compile --library="$(WORK)/quick/library" .
	$(if $(FILE),cd tests && NOT_CRAN=true Rscript -e 'testthat::test_check("scalemix", filter = "^$(FILE)$$")')

test: install
	@$(SETUP) $(TEST_PACKAGES)
	$(RUN_TESTS)

# The same tests on each vector path but the fastest, which `test` has used.
test-simd: install
	@$(SETUP) $(TEST_PACKAGES)
	for path in $$(Rscript -e 'cat(head(scalemix:::simd_paths(), -1))'); do \
		echo "SCALEMIX_SIMD=$$path" && export SCALEMIX_SIMD=$$path && $(RUN_TESTS) || exit 1; \
	done

lint: install
	@$(SETUP) lintr yaml $(TEST_PACKAGES)
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	cargo check $(CARGO) --workspace
	cargo clippy $(CARGO) --workspace --all-targets -- -D warnings
	Rscript tools/dev/lint.R
	grep -F "Rust](https://rustup.rs) $$(sh tools/rust-version.sh) or" README.md

dist:
	@$(SETUP) knitr rmarkdown posterior apt:pandoc=pandoc apt:xz-utils=xz
	sh tools/dev/dist.sh "$(WORK)"

check: dist
	@$(SETUP) $(TEST_PACKAGES) apt:qpdf=qpdf apt:devscripts=checkbashisms
	sh tools/dev/check.sh "$(WORK)"

oldest-rust:
	@$(SETUP) $(TEST_PACKAGES)
	sh tools/dev/platforms/oldest-rust.sh

platforms: dist
	@$(SETUP) $(TEST_PACKAGES)
	sh tools/dev/platforms/oldest-rust.sh all
	sh tools/dev/platforms/arm.sh
	sh tools/dev/platforms/windows.sh
	sh tools/dev/platforms/newest-r.sh $(TEST_PACKAGES) knitr rmarkdown

torture: install
	@$(SETUP) withr apt:valgrind=valgrind
	Rscript tools/dev/torture.R gc
	R -d "valgrind --error-exitcode=1 -q" --no-echo -f tools/dev/torture.R

bench: install
	@$(SETUP) mvtnorm MASS mvnfast pbivnorm mnormt mcmc posterior apt:libopenblas0-pthread
	Rscript bench/run.R $(ONLY)

document: install
	@$(SETUP) roxygen2
	Rscript -e 'roxygen2::roxygenise(load_code = "installed")'

clean:
	rm -rf "$(WORK)"
