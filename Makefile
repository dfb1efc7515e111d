# Every target makes the virtual environment, and installs what it needs there.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/base
	@echo "Late reports on a moving channel: Auto predicts it."
	$(BIN)/txcov simulate jakes --rx 2 --tx 4 --doppler 0.1 --tx-correlation 0.5 --snr-db 0 --delay 2 --slots 2000
	@echo
	@echo "Instantaneous reports at low SNR: Auto saves power for the good slots, and stays within the budget."
	$(BIN)/txcov simulate rayleigh --rx 2 --tx 2 --snr-db -10 --peak-power 4 --slots 2000

test: .venv/test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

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

.venv/test .venv/lint .venv/bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(@F)]"
	touch $@
