PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One set for `make test`, `make run` and `make benchmark`, so that it is installed once.
EXTRAS := dev,cluster,dataset,metaheuristics,multiagent,tables,video,benchmark,docs
# torch goes first and by its exact version, so that nothing else picks a larger build of it.
TORCH ?= torch==2.13.0
CLIENTS := torchrl==0.15.0 tianshou==2.1.0 'minari[create]==0.5.4' array-api-compat

.PHONY: run test site lowest clients benchmark install

run: install  ## Train an agent, and compare it with the optimum and the rules of thumb
	@set -e; run=runs/quickstart-$$(date +%Y%m%d-%H%M%S); \
	$(BIN)/fog-offload train --minutes 2 --validation 100 -o $$run; \
	$(BIN)/fog-offload compare oracle $$run priced-greedy greedy random fallback --suite network-default-v1

test: install site
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4

site: install  ## Build the manual into site/. A broken link fails it
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lowest:  ## Test with the lowest version of each library that pyproject.toml admits, apart from torch
	$(PYTHON) -m venv --clear build/lowest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' \
		| grep -vE '^(hatchling|torch)==' > build/lowest/constraints.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/constraints.txt $(TORCH)
	build/lowest/bin/pip install --quiet --constraint build/lowest/constraints.txt --editable ".[$(EXTRAS)]"
	NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/kernels build/lowest/bin/pytest -q -n auto --maxprocesses 4

clients:  ## Train briefly in TorchRL and Tianshou, whose requirements differ from constraints.txt
	$(PYTHON) -m venv build/clients
	build/clients/bin/pip install --quiet $(TORCH)
	build/clients/bin/pip install --quiet $(TORCH) $(CLIENTS) pytest --editable ".[dataset]"
	FOG_OFFLOAD_CLIENTS=1 build/clients/bin/pytest -q tests/fog_env/test_torchrl.py tests/project/test_docs.py -k "torchrl or clients"

benchmark: install
	$(BIN)/python -m benchmarks

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(TORCH)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
