# Each target sets up what it needs in .venv, from the pinned versions in constraints.txt.
PYTHON ?= python3
RUN := .venv/bin/python -m

# The pins serve where they have wheels (the few named here are plain Python and have none).
# Elsewhere, as on a newer Python or an Intel Mac, pip takes the newest versions that do.
PIP := $(RUN) pip install --quiet
PINNED := --constraint constraints.txt --only-binary :all: --no-binary connection-pool
install = $(PIP) $(PINNED) --editable '$(1)' 2>.venv/pinned.log || { \
	echo "note: the pinned versions do not install here (see .venv/pinned.log); using others"; \
	$(PIP) --prefer-binary --editable '$(1)'; }

# Each worker takes whole files, so that the two seldom wait for the same kernel to compile.
WORKERS := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: reproduce quick test lint test-cluster test-wheel test-versions bench

reproduce: .venv/.base
	$(RUN) rmab reproduce $(ARGS)

quick: .venv/.base
	$(RUN) rmab reproduce --quick $(ARGS)

# Many tests start Python anew, so its bytecode is kept even where that is switched off.
# ALL=1 adds the tests that are marked as slow.
test: .venv/.dev
	PYTHONDONTWRITEBYTECODE= $(RUN) pytest $(WORKERS) $(if $(ALL),-m "not cluster and not wheel") $(ARGS)

lint: .venv/.dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	PATH="$$PWD/.venv/bin:$$PATH" snakefmt --check Snakefile workflow

# Needs root on Debian or Ubuntu: it installs Slurm and starts nodes of its own.
test-cluster: .venv/.dev .venv/.slurm
	$(RUN) pytest -m cluster

test-wheel: .venv/.dev
	$(RUN) pytest -m wheel

# The lowest versions that pyproject.toml allows and, given NEWER_PYTHON, the newest ones there.
NEAR_LIBRARIES := tests/readers tests/_support tests/report tests/policies/test_lp_update.py \
	tests/solve/test_lp_bound.py::test_each_solver_over_a_finite_horizon
test-versions: .venv/lowest/.done $(if $(NEWER_PYTHON),.venv/newest/.done)
	for made in $^; do \
		PYTHONDONTWRITEBYTECODE= $$(dirname $$made)/bin/python -m pytest $(WORKERS) \
			$(if $(QUICK),$(NEAR_LIBRARIES)) $(ARGS) || exit; \
	done

.venv/lowest/.done: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -n 's/^    "\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > $(@D)/pins.txt
	$(@D)/bin/pip install --quiet --no-compile --prefer-binary --constraint $(@D)/pins.txt --editable '.[dev]'
	@touch $@

.venv/newest/.done: pyproject.toml
	$(NEWER_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile --prefer-binary --editable '.[dev]'
	@touch $@

bench: .venv/.bench
	$(RUN) benchmarks $(ARGS)

.venv/.base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "rmab needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@echo Installing rmab in .venv
	@$(call install,.)
	@touch $@

.venv/.dev .venv/.slurm .venv/.bench: .venv/.%: .venv/.base
	@echo Installing the extra $* in .venv
	@$(call install,.[$*])
	@touch $@
