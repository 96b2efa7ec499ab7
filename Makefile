PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

FLOORS ?= build/floors

.PHONY: demo test lint floors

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

# The lowest versions that pyproject.toml allows. They have wheels for Python 3.11, so PYTHON should be that.
floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/pip install -q -c $(FLOORS)/floors.txt ".[console,mqtt,campaign]"
	$(FLOORS)/bin/python -c "import aiohttp, distributed, h5py, matplotlib.figure, paho.mqtt.client, rasterio, shapely"
	$(FLOORS)/bin/swathwatch --help > /dev/null
	$(FLOORS)/bin/swathwatch demo

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[console]"
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[test,lint]"
	touch $@
