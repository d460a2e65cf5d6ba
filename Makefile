# Every target sets up what it needs first; docs/install.md says how.
PYTHON := .venv/bin/python

.PHONY: help setup run test lint docs format sanitize check-install bench accuracy paper reference clean
.NOTPARALLEL:  # The targets share one environment.

help:  ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-14s %s\n", $$1, $$2 }' Makefile

setup:  ## Find or install Psi4, and build the plugin into .venv
	@scripts/setup.sh $(EXTRAS)

run: setup  ## Compute the ΔNO-CS energy of water
	@mkdir -p build
	cd build && ../.venv/bin/psi4 --nthread 2 ../examples/01_water.dat 01_water.out
	@grep '^ *@DNO-CS Final Energy:' build/01_water.out
	@echo 'The full output is in build/01_water.out'

# The workers fill the cores, so a thread that spins while it waits would slow the others.
test:  ## Run the tests; ARGS go to pytest
	@scripts/setup.sh test
	OMP_NUM_THREADS=1 OMP_WAIT_POLICY=passive \
	  $(PYTHON) -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint:  ## Check format, style and types
	@scripts/setup.sh lint
	@scripts/lint.sh

docs:  ## Build the manual into build/docs
	@scripts/setup.sh docs
	$(PYTHON) -m sphinx --quiet --fresh-env --fail-on-warning docs build/docs
	@echo 'The manual is build/docs/index.html'

format:  ## Format the Python and the C++
	@scripts/setup.sh lint
	.venv/bin/ruff check --quiet --select I --fix
	.venv/bin/ruff format
	.venv/bin/clang-format -i src/dno_core/*/*.[ch]pp

sanitize: setup  ## Do as check-install with the sanitizers built in, and test the core
	@scripts/check-install.sh sanitized $(ARGS)

check-install: setup  ## Install a wheel outside the checkout and run an input file
	@scripts/check-install.sh $(ARGS)

bench:  ## Time the plugin beside its peers
	@scripts/setup.sh bench
	$(PYTHON) -m benchmarks $(ARGS)

accuracy:  ## Measure the errors on public databases
	@scripts/setup.sh accuracy
	$(PYTHON) -m accuracy $(ARGS)

paper:  ## Recompute the paper's tables and figures
	@scripts/setup.sh paper
	$(PYTHON) -m paper $(ARGS)

reference:  ## Recompute the tests' energies with the independent program
	@scripts/setup.sh reference
	$(PYTHON) -m reference $(ARGS)

clean:  ## Remove .venv, build/ and the caches
	rm -rf .venv build dist .mypy_cache .pytest_cache .ruff_cache timer.dat
	find . -name .conda -prune -o -name __pycache__ -prune -exec rm -rf {} +
