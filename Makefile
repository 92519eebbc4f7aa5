# Every target sets up what it needs in .venv. The machine needs Python 3.11+, gcc and make.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

KERNEL_SOURCES := setup.py nhm/constants.py $(wildcard csrc/*) \
	$(shell find nhm -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
CYTHON_SOURCES := $(filter %.pyx %.pxd %.pxi,$(KERNEL_SOURCES))

# Installs a list from pyproject.toml, given by its path there.
install_list = $(BIN)/python -c 'import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))$(1), sep="\n")' > $@.txt && $(PIP) -r $@.txt

.PHONY: demo test validate lint check-install build clean
.NOTPARALLEL:

demo: build
	$(BIN)/nhm-forecast demo --out out/demo $(ARGS)

test: build $(VENV)/tools
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile $(ARGS)

validate: build $(VENV)/tools
	$(BIN)/python -m pytest -m validation $(ARGS)

lint: build $(VENV)/tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PATH="$(BIN):$$PATH" cython-lint $(CYTHON_SOURCES) $(shell find tests -name '*.pyx')
	$(BIN)/mypy

check-install: $(VENV)/tools
	.ci/check-install $(BIN)/python

build: $(VENV)/installed $(VENV)/kernels

clean:
	rm -rf $(VENV) build dist *.egg-info
	find nhm -name '*.so' -delete

$(VENV)/created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or later is needed; name one like this: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/installed: $(VENV)/created pyproject.toml
	@echo "Installing the dependencies and compiling the kernels; this takes a few minutes, once."
	@$(call install_list,["build-system"]["requires"])
	$(PIP) --no-build-isolation --editable '.[mpi]'
	@touch $@ $(VENV)/kernels

# Installing compiles too, so there is nothing to do unless a source has changed since.
$(VENV)/kernels: $(KERNEL_SOURCES) | $(VENV)/installed
	$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

$(VENV)/tools: $(VENV)/created pyproject.toml
	@$(call install_list,["project"]["optional-dependencies"]["dev"])
	@touch $@
