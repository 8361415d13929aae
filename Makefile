# Needs only make and Python 3.11 or later. Name another Python with `make PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml $(shell find core generators solvers analysis cli \
	-name __pycache__ -prune -o -print)
STRESSED := exact native scip highs ipopt clarabel scs csdp dsdp sdpa-program

.PHONY: demo test results paper stress install clean

demo: install
	$(BIN)/blockclique run quick -o demo

test: $(BIN)/nox
	$(BIN)/nox

results: paper stress

# Git keeps the rows, and the figures and tables that the suite declares. To resume a run that was
# stopped, give the last command alone.
paper: install
	rm -rf results/paper
	$(BIN)/blockclique run paper -o results/paper

# It needs the programs csdp, dsdp5 and sdpa, which Debian has as coinor-csdp, dsdp and sdpa.
# Exit code 1 says that a solver gave a wrong answer, which is expected here. A Rust backtrace
# would put this machine's paths into a case's log.
stress: install
	rm -rf results/stress
	$(BIN)/python -m pip install --quiet --disable-pip-version-check casadi
	RUST_BACKTRACE=0 $(BIN)/blockclique stress $(addprefix --solver ,$(STRESSED)) \
		--formulation reduced --cliques 3 --time-limit 3 --budget 600 -o results/stress \
		|| [ $$? = 1 ]

install: .venv/installed

clean:
	rm -rf .venv .nox build dist blockclique.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("blockclique needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

$(BIN)/nox: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check nox

# setuptools would pack a deleted module that is still in build/lib.
.venv/installed: $(SOURCES) | $(BIN)/pip
	rm -rf build/lib
	$(BIN)/python -m pip install --quiet --disable-pip-version-check .
	@echo "Compiling the kernels, once"
	@$(BIN)/python -c 'from blockclique import generators as g, solvers as s; s.solve(g.generate("mixed", cliques=8).problem)'
	touch $@
