PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/.product
	$(BIN)/swathwatch demo

# Kernels are compiled first, so that no test waits on that and no two workers repeat it.
test: $(VENV)/.tools
	$(BIN)/python -c "import stream.warm_up as w, stream.settings as s; w.compile_kernels(s.Settings())"
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[console]"
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[test,lint]"
	touch $@
