PYTHON ?= python3
VENV ?= .venv
# The extra that brings MPI. Pass MPI=mpi to use the machine's own library.
MPI ?= mpich
BIN := $(VENV)/bin

.PHONY: demo test test-mpi lint docs wheel-check benchmark clean

demo: $(VENV)/.base
	$(BIN)/python examples/plot_01_faulted.py demo.png

test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses=2 --dist=worksteal

test-mpi: $(VENV)/.test $(VENV)/.$(MPI)
	PYLOPS_PSIDO_REQUIRE_MPI=1 $(BIN)/python -m pytest tests/cluster

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -W --keep-going -b html docs docs/_build/html
	$(BIN)/sphinx-build -W --keep-going -b doctest -D plot_gallery=0 docs docs/_build/doctest

wheel-check:
	PYTHON=$(PYTHON) bash .ci/wheel-check

benchmark: $(VENV)/.base $(VENV)/.$(MPI)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/convergence.py
	$(BIN)/python benchmarks/one_shot.py
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/rays.py
	$(BIN)/python benchmarks/blocky.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/ranks.py
	$(BIN)/python benchmarks/source.py
	$(BIN)/python benchmarks/elastic.py

clean:
	rm -rf $(VENV) demo.png docs/_build docs/gallery docs/generated docs/sg_execution_times.rst

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.mpi $(VENV)/.mpich: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
