PYTHON ?= python3
VENV ?= .venv
# The extra that brings MPI. Pass MPI=mpi to use the machine's own library.
MPI ?= mpich
BIN := $(VENV)/bin
# The environments of the libraries that `make speed` compares with, and options for its script.
PEERS ?= .peers
SPEED ?=
# Where pip finds a CPU build of PyTorch. Leave it empty if pip's own sources have one.
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
# Packages are installed without bytecode. Unless the first import keeps it, each takes four times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-mpi test-torch test-oldest lint docs wheel-check speed benchmark clean

demo: $(VENV)/.base
	$(BIN)/python examples/plot_01_faulted.py demo.png

test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses=2 --dist=worksteal -m "not slow"

test-slow: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses=2 --dist=worksteal -m slow

test-mpi: $(VENV)/.test $(VENV)/.$(MPI)
	PYLOPS_PSIDO_REQUIRE_MPI=1 $(BIN)/python -m pytest tests/cluster

test-torch: $(VENV)/.test $(VENV)/.torch
	PYLOPS_PSIDO_REQUIRE_TORCH=1 $(BIN)/python -m pytest tests/test_torch.py

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -W --keep-going -b html docs docs/_build/html
	$(BIN)/sphinx-build -W --keep-going -b doctest -D plot_gallery=0 docs docs/_build/doctest

# FROM="wheel sdist git" also installs from the source archive and from the last commit.
wheel-check:
	PYTHON=$(PYTHON) bash .ci/wheel-check $(FROM)

test-oldest:
	PYTHON=$(PYTHON) bash .ci/wheel-check oldest

speed: $(VENV)/.base $(PEERS)/deepwave-0.0.27/bin/python $(PEERS)/deepwave-newest/bin/python
	$(BIN)/python benchmarks/speed.py --peers $(PEERS) $(SPEED)

benchmark: speed $(VENV)/.$(MPI)
	$(BIN)/python benchmarks/stencil.py
	$(BIN)/python benchmarks/recorded.py --peers $(PEERS)
	$(BIN)/python benchmarks/field.py
	$(BIN)/python benchmarks/marine.py
	$(BIN)/python benchmarks/appraisal.py
	$(BIN)/python benchmarks/gathers.py
	$(BIN)/python benchmarks/waveform.py --peers $(PEERS)
	$(BIN)/python benchmarks/convergence.py
	$(BIN)/python benchmarks/approximate_inverse.py
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/rays.py
	$(BIN)/python benchmarks/blocky.py
	$(BIN)/python benchmarks/wells.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/survey3d.py
	$(BIN)/python benchmarks/ranks.py
	$(BIN)/python benchmarks/source.py
	$(BIN)/python benchmarks/elastic.py
	$(BIN)/python benchmarks/rocks_speed.py

clean:
	rm -rf $(VENV) .peers demo.png docs/_build docs/gallery docs/generated docs/sg_execution_times.rst

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.mpi $(VENV)/.mpich: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	@touch $@

$(VENV)/.torch: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --no-compile $(addprefix --index-url=,$(TORCH_INDEX)) torch==2.13.0
	@touch $@

# A failed installation is removed, so that it does not pass for a finished one.
$(PEERS)/deepwave-%/bin/python:
	$(PYTHON) -m venv $(PEERS)/deepwave-$*
	{ $@ -m pip install --quiet $(addprefix --index-url=,$(TORCH_INDEX)) torch==2.13.0 && \
	  $@ -c 'import sys, torch; sys.exit(torch.version.cuda and "PyTorch must be a CPU build")' && \
	  $@ -m pip install --quiet torch==2.13.0 numpy $(subst ==newest,,deepwave==$*); \
	} || { rm -f $@; false; }
