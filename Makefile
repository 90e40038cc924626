PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One set for `make test`, `make run` and `make benchmark`, so that it is installed once.
EXTRAS := dev,cluster,dataset,tables,video,benchmark

.PHONY: run test benchmark install

run: install  ## Train an agent, and compare it with the optimum and the rules of thumb
	@set -e; run=runs/quickstart-$$(date +%Y%m%d-%H%M%S); \
	$(BIN)/fog-offload train --minutes 2 --validation 100 -o $$run; \
	$(BIN)/fog-offload compare oracle $$run priced-greedy greedy random fallback --suite network-default-v1

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4

benchmark: install
	$(BIN)/python -m benchmarks

install: $(VENV)/installed

# torch goes first and by its exact version, so that nothing else picks a larger build of it.
$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
