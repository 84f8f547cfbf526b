PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test kernels lint benchmark reproduce

demo: $(VENV)/has-core
	$(BIN)/gridcascade run scenarios/demo.yaml --force
	$(BIN)/gridcascade report results/demo.h5

test: $(VENV)/has-dev
	$(MAKE) --no-print-directory -j2 lint kernels
	$(BIN)/pytest -n 2 --dist worksteal

kernels: $(VENV)/has-dev
	$(BIN)/gridcascade compile

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

benchmark: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

reproduce: $(VENV)/has-cases
	$(BIN)/python -m benchmarks.reproduce

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# has-core is the package alone; has-X adds the extra X.
.PRECIOUS: $(VENV)/has-%
$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter core,$*),,[$*])'
	touch $@
