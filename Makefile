# `make help` lists the targets. Each topic keeps its own in mk/.
VENV ?= .venv
PYTHON ?= $(abspath $(VENV))/bin/python
BASE_PYTHON ?= python3
export PYTHON
export PATH := $(CURDIR)/bin:$(PATH)

ifneq ($(wildcard build/mirror/mitdb),)
export ECGTOOLS_MIRROR ?= $(CURDIR)/build/mirror
endif

# Where training writes. With TRIAL=FOLDER every trainer takes a few steps, and writes only there.
SHIPPED = $(or $(TRIAL),ecgtools/models/shipped)
BUILD = $(or $(TRIAL),build)
TRAIN = ecg-train $(if $(TRIAL),--restart --epochs 1 --steps 10 --qat-epochs 0)
TRIAL_FLAG = $(if $(TRIAL),--trial)

SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c
.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.PHONY: help demo install dev core data test test-bare sweep lint man docs clean

help: ## List the targets
	@grep -hE '^[^[:space:]#][^=]*:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 24

$(VENV)/bin/python:
	$(BASE_PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(VENV)/bin/python
	$(PYTHON) -m pip install --quiet --disable-pip-version-check --editable .
	$(PYTHON) -m compileall -q ecgtools
	touch $@

$(VENV)/.installed-dev: setup.cfg | $(VENV)/bin/python
	$(PYTHON) -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/.installed

install: $(VENV)/.installed ## Install the commands into .venv, without torch

demo: install ## Install, and analyse a generated ECG
	ecg-analyze demo --plain

dev: $(VENV)/.installed-dev ## Install everything that development needs
	@$(MAKE) --no-print-directory core

core: ## Rebuild the C core in place
	$(PYTHON) setup.py --quiet build_ext --inplace
	$(PYTHON) -m compileall -q ecgtools

data: install ## Download the PhysioNet databases that training and some tests read, into build/mirror
	$(PYTHON) -m tests.data build/mirror

test: dev ## Install, and run the tests
	$(PYTHON) -m pytest --quiet --numprocesses auto --dist worksteal

test-bare: dev ## Run the tests that depend on data as a bare clone would, without it
	ECGTOOLS_NO_DATA=1 $(PYTHON) -m pytest --quiet --numprocesses auto --dist worksteal

sweep: dev ## Put every Holter record in $ECGTOOLS_MIRROR, and some strips, through every output
	OMP_NUM_THREADS=1 $(PYTHON) -m tests.sweep

lint: dev ## Check style and types
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy

man: ## Write man/ from the commands
	$(PYTHON) -m ecgtools.cli.manual man

docs: ## Write docs/api.md from the docstrings, and the tutorial's output from its commands
	$(PYTHON) docs/generate.py

clean: ## Remove what was built, but keep .venv
	rm -rf build dist

include $(wildcard mk/*.mk)
