PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUDIES := baseline disorder patterns length-ratio structural-scale strong-disorder cycles \
	indentation indentation-cycle gallery map plane-strain

.PHONY: demo test test-long test-examples test-lowest lint studies

demo: $(VENV)/installed
	$(BIN)/crushband run quickstart --out out/quickstart.zarr
	$(BIN)/crushband stats out/quickstart.zarr
	$(BIN)/crushband bands out/quickstart.zarr --out out/quickstart.png
	$(BIN)/crushband report out/quickstart.zarr --out out/quickstart.html

# Tests start many processes, and each would compile the sources where Python keeps no bytecode.
test: $(VENV)/installed-dev
	$(BIN)/python -m compileall -q crushband ensemble fem studies uq
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not long and not examples'

test-long: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m long

# Every `console`, `sh` and `python` block of the README and the manual.
test-examples: $(VENV)/installed-dev
	$(BIN)/pytest -q -m examples

# Every direct dependency at the lower bound that pyproject.toml gives it.
test-lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV)/lowest \
		--resolution lowest-direct --editable '.[dev]'
	$(VENV)/lowest/bin/pytest -q -n 2 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

studies: $(VENV)/installed
	for study in $(STUDIES); do $(BIN)/crushband run $$study --out out/$$study.zarr || exit; done
	$(BIN)/crushband findings out --out docs/findings.md

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

# pip takes minutes to match boto3 to s3fs, but it serves where uv knows no index.
$(VENV)/installed-dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable '.[dev]' \
		|| $(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
