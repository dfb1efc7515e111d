# Every target makes the virtual environment, and installs what it needs there.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint docs figures bench

demo: .venv/base
	@echo "Delivered Mbit/s on 3GPP's CDL-C, from 16 ports to 4 antennas, with noisy soundings that are 2 ms late."
	@echo "The loops are today's practice: the newest sounding's beams, and an outer loop for the MCS. This takes a minute."
	@$(BIN)/python benchmarks/coded_link.py --draws 6 --reports 2.5 --plot demo.png
	@echo "Wrote demo.png. docs/5g-link.md explains the columns, and docs/tutorial.md goes on from here."
	@echo "For the paper's four figures: $(BIN)/txcov paper --out figures"

test: .venv/test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# The compiler and the kernels on the oldest Numba that is allowed, in an environment of their own. It needs
# Python 3.13 or older.
test-oldest: .venv/oldest/installed
	.venv/oldest/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
		tests/simd tests/kernels tests/policies/test_conformance.py

docs: .venv/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

# The manual's pictures, and the output that the tutorial shows.
figures: .venv/base
	$(BIN)/python docs/figures/draw.py

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/threads.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/files.py
	$(BIN)/python benchmarks/feedback.py
	$(BIN)/python benchmarks/coded_speed.py
	$(BIN)/python benchmarks/prediction.py speed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/test .venv/lint .venv/docs .venv/bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(@F)]"
	touch $@

.venv/oldest/installed: pyproject.toml constraints.txt constraints-oldest.txt | $(BIN)/python
	$(PYTHON) -m venv .venv/oldest
	grep -vE '^(llvmlite|numba|numpy)==' constraints.txt | cat - constraints-oldest.txt > .venv/oldest/constraints.txt
	.venv/oldest/bin/python -m pip install --quiet --constraint .venv/oldest/constraints.txt --editable ".[test]"
	touch $@
