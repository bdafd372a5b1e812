# make            builds target/release/ltdl
# make demo       denoises a generated scene and writes pictures to demo/
# make test       runs every check, as CI does; each part is a target too
# mk/*.mk add install, mex, bench, packages, test-cross and test-hosts.
# Every target installs the system packages that it lacks.
# BACKEND=faer builds without OpenBLAS, as cargo does by itself.

CARGO ?= cargo
TARGET_DIR := $(abspath $(or $(CARGO_TARGET_DIR),target))
NEED := tools/need-packages
BACKEND ?= $(if $(filter Linux,$(shell uname)),openblas,faer)
FEATURES := $(if $(filter openblas,$(BACKEND)),--features openblas)

# Python tools live in the project's own environment. Depend on `venv` for an empty one, or on
# $(call requirements,FILE) for one with the packages of a requirements file.
VENV := .venv
PYTHON := $(abspath $(VENV))/bin/python
PIP := $(PYTHON) -m pip --quiet --disable-pip-version-check
requirements = $(VENV)/installed/$(1)

.DEFAULT_GOAL := build
# Cargo is parallel itself, and pip must not run twice at once.
.NOTPARALLEL:
.PHONY: build demo test clean build-packages venv lint lint-rust lint-python
.PHONY: debug-build debug-python test-rust test-embedding test-formats test-python

build: build-packages
	$(CARGO) build --release --locked $(FEATURES) -p ltdl-cli

demo: build
	$(TARGET_DIR)/release/ltdl demo

clean:
	$(CARGO) clean
	rm -rf $(VENV) demo

build-packages:
	@command -v $(CARGO) >/dev/null || { echo "cargo was not found: install Rust from https://rustup.rs" >&2; exit 1; }
	@$(NEED) gcc libc6-dev pkg-config $(if $(FEATURES),gfortran libopenblas-dev)

venv: $(VENV)/pyvenv.cfg

$(VENV)/pyvenv.cfg:
	@python3 -c 'import ensurepip' 2>/dev/null || $(NEED) python3 python3-venv
	python3 -m venv $(VENV)

$(call requirements,%): % $(VENV)/pyvenv.cfg
	$(PIP) install -r $<
	@mkdir -p $(@D) && touch $@

include $(wildcard mk/*.mk)

# The tests share one build of the whole workspace in the dev profile, in which the core is optimised, so that
# everything is compiled once.
WORKSPACE := --workspace --locked $(FEATURES)
export PYO3_BUILD_EXTENSION_MODULE := 1

test: lint test-rust test-formats test-python test-page test-embedding

lint: lint-rust lint-python lint-page lint-java

lint-rust: build-packages
	$(CARGO) fmt --all --check
	$(CARGO) clippy $(WORKSPACE) --all-targets -- -D warnings

PYTHON_SOURCE := $(wildcard bench bindings/python/python bindings/qgis/ltdl_qgis examples/*.py tools/packages)
lint-python: $(call requirements,tools/requirements.txt)
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m ruff check .
	$(if $(PYTHON_SOURCE),$(PYTHON) -m mypy --config-file tools/mypy.ini $(PYTHON_SOURCE))

test-rust: build-packages
	$(CARGO) test $(WORKSPACE)

PYTEST := LTDL=$(TARGET_DIR)/debug/ltdl $(PYTHON) -m pytest -q -rs

debug-build: build-packages
	$(CARGO) build $(WORKSPACE)

ifneq ($(wildcard tests/formats/requirements.txt),)
test-formats: debug-build $(call requirements,tools/requirements.txt) $(call requirements,tests/formats/requirements.txt)
	$(PYTEST) tests/formats
endif

# The package is laid out by hand, since pip would compile it all again. test-cross installs it with pip.
debug-python: debug-build
	rm -rf "$(TARGET_DIR)/python" && cp -r bindings/python/python "$(TARGET_DIR)/python"
	cp "$(TARGET_DIR)"/debug/libltdl_python.$(if $(filter Darwin,$(shell uname)),dylib,so) "$(TARGET_DIR)/python/ltdl/_native.abi3.so"

test-python: debug-python $(call requirements,tests/python/requirements.txt)
	PYTHONPATH="$(TARGET_DIR)/python" $(PYTEST) tests/python
