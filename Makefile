# Every target makes the virtual environment, and installs what it needs there.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint docs figures bench

demo: .venv/base
	@echo "A moving user sends Wi-Fi feedback every 10 slots, which arrives 4 slots late. The radio has antenna limits"
	@echo "and a linear receiver. follow sends what was reported, and auto predicts the channel."
	$(BIN)/txcov simulate jakes --rx 2 --tx 8 --speed-kmh 12 --carrier-ghz 3.5 --slot-ms 0.5 --snr-db 0 --slots 4000 \
		--csit-error wifi,every:10 --delay 4 --antenna-power 0.15 --receiver lmmse --policy auto,follow,uniform \
		--plot-cdf demo.png
	@echo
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
