# The package is installed in .work/library, so no target touches your own R library.
export WORK := $(CURDIR)/.work
export R_LIBS := $(WORK)/library$(if $(R_LIBS),:$(R_LIBS))
export SCALEMIX_TARGET_DIR := $(WORK)/target
export CARGO_TARGET_DIR := $(WORK)/target
export PATH := $(PATH):$(HOME)/.cargo/bin

SETUP := sh tools/dev/setup.sh
CARGO := --locked --manifest-path src/rust/Cargo.toml
TEST_PACKAGES := testthat withr mvtnorm MASS Matrix tibble mcmc posterior coda future parallelly multcomp sandwich \
	AER sn loo haven numDeriv bayesplot bit64 boot broom car data.table emmeans generics lmtest mice spam survival xts
TEST_TOOLS := $(TEST_PACKAGES) $(if $(filter Linux,$(shell uname -s)),apt:strace=strace)
LINT_TOOLS := lintr yaml
DIST_TOOLS := knitr rmarkdown Matrix posterior broom car emmeans lmtest mice sandwich apt:pandoc=pandoc apt:xz-utils=xz
CHECK_TOOLS := $(TEST_PACKAGES) apt:qpdf=qpdf apt:devscripts=checkbashisms
CORE_TESTS := cargo test --quiet $(CARGO) --package scalemix-core
# The test files that compare a vector kernel's results with something independent.
KERNEL_FILES := censored density differential factor laplace loglik miwa mle moments-truncated normal one-variable rectangles saved \
	scalemix score slices standardize student truncation
OTHER_PATHS := Rscript -e 'cat(head(scalemix:::simd_paths(), -1))'

# The R tests in these files, or in all.
r_tests = (cd tests && NOT_CRAN=true Rscript testthat.R $(1))

.PHONY: demo setup install quick test-rust test test-simd lint-rust lint dist check check-installed oldest-rust \
	platforms torture trials bench document site clean
.NOTPARALLEL:

demo: install
	Rscript demo/returns.R

setup:
	@$(SETUP) $(TEST_TOOLS) $(LINT_TOOLS) $(DIST_TOOLS) $(CHECK_TOOLS)

install:
	@$(SETUP)
	@mkdir -p "$(WORK)/library"
	R CMD INSTALL --clean --library="$(WORK)/library" .

# An incremental build of its own, without link-time optimisation, and the tests in FILE.
quick: export SCALEMIX_TARGET_DIR := $(WORK)/quick/target
quick: export R_LIBS := $(WORK)/quick/library:$(R_LIBS)
quick:
	@$(SETUP) $(TEST_TOOLS)
	@mkdir -p "$(WORK)/quick/library"
	CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_INCREMENTAL=true \
		CARGO_PROFILE_RELEASE_CODEGEN_UNITS=256 \
		R CMD INSTALL --preclean --clean --no-docs --no-byte-compile --library="$(WORK)/quick/library" .
	$(if $(FILE),$(call r_tests,$(FILE)))

test-rust:
	@$(SETUP)
	$(CORE_TESTS)

test: install test-rust
	@$(SETUP) $(TEST_TOOLS)
	$(call r_tests)

# Each vector path but the fastest, which `test` has used. The core's conformance tests take every path themselves.
test-simd: install
	@$(SETUP) $(TEST_TOOLS)
	for path in $(or $(ONLY),$$($(OTHER_PATHS))); do echo "SCALEMIX_SIMD=$$path" && export SCALEMIX_SIMD=$$path && \
		$(CORE_TESTS) --lib && $(call r_tests,$(KERNEL_FILES)) || exit 1; done

lint-rust:
	@$(SETUP)
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	cargo check $(CARGO) --workspace
	cargo clippy $(CARGO) --workspace --all-targets -- -D warnings
	grep -F "Rust](https://rustup.rs) $$(sh tools/rust-version.sh) or" README.md

lint: lint-rust install
	@$(SETUP) $(LINT_TOOLS) $(TEST_PACKAGES)
	Rscript tools/dev/wrappers.R --check
	Rscript tools/dev/lint.R

dist: install
	@$(SETUP) $(DIST_TOOLS)
	sh tools/dev/dist.sh "$(WORK)"

check: dist
	@$(SETUP) $(CHECK_TOOLS)
	sh tools/dev/check.sh "$(WORK)"

# `dist` has just run the vignettes, and the package is not compiled again.
check-installed: dist
	@$(SETUP) $(CHECK_TOOLS)
	sh tools/dev/check.sh "$(WORK)" --install=skip --library="$(WORK)/library" --no-vignettes

oldest-rust: dist
	sh tools/dev/platforms/oldest-rust.sh install

platforms: check
	@$(SETUP) $(TEST_TOOLS)
	for path in $$($(OTHER_PATHS)); do echo "SCALEMIX_SIMD=$$path" && export SCALEMIX_SIMD=$$path && \
		$(CORE_TESTS) && $(call r_tests) || exit 1; done
	sh tools/dev/platforms/oldest-rust.sh all
	sh tools/dev/platforms/arm.sh
	sh tools/dev/platforms/windows.sh
	sh tools/dev/platforms/newest-r.sh $(TEST_PACKAGES) knitr rmarkdown

torture: install
	@$(SETUP) withr apt:valgrind=valgrind
	Rscript tools/dev/torture.R gc
	R -d "valgrind --error-exitcode=1 -q" --no-echo -f tools/dev/torture.R

trials: install
	@$(SETUP) withr MASS
	Rscript trials/run.R '$(ONLY)'

bench: install
	@$(SETUP) mvtnorm MASS mvnfast pbivnorm mnormt mcmc posterior tmvtnorm truncnorm survival AER Matrix spam \
		apt:libopenblas0-pthread
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE Rscript bench/run.R $(ONLY)

document: install
	@$(SETUP) roxygen2
	Rscript tools/dev/wrappers.R
	Rscript -e 'roxygen2::roxygenise(load_code = "installed")'

site: install
	@$(SETUP) pkgdown $(DIST_TOOLS) $(TEST_PACKAGES)
	Rscript tools/dev/site.R

clean:
	rm -rf "$(WORK)"
