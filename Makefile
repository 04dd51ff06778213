PYTHON ?= python3
KILLS ?= 1000
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
OLDEST := .venv-oldest
BIOME := .venv/node/node_modules/.bin/biome
PROTO := proto/manypeaks/v1/optimizer.proto
PROTOC := PYTHONPATH=$(OLDEST) $(BIN)/python -m grpc_tools.protoc -Iproto \
	--plugin=protoc-gen-mypy=$(OLDEST)/bin/protoc-gen-mypy
# Between them, these use every library.
ON_OLDEST := tests/proto tests/server/rpc tests/server/test_http.py tests/server/test_operations.py \
	tests/server/study/test_explanations.py tests/server/study/test_front.py tests/cli/test_usage.py tests/cli/test_check.py \
	tests/cli/test_export.py tests/client/formats/test_workbooks.py tests/client/views/test_dashboard.py

.PHONY: install demo test test-slow test-deployment test-image test-oldest test-install test-faults lint stubs bench

install: .venv/.base

demo: .venv/.base
	$(BIN)/manypeaks run examples/crash/study.toml --workers 2
	@report=$$($(BIN)/manypeaks report examples/crash/study.toml --output examples/crash/crash.html) && \
	printf '\nOpen %s in a browser to explore these designs.\n' "$$report"

# The kernels are compiled once, before the test processes would each do it.
test: .venv/.test
	$(BIN)/python -c "from manypeaks.core.algorithms.warmup import warm_up; warm_up()"
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

test-slow: .venv/.test
	$(BIN)/pytest -m slow -n auto --maxprocesses 4 --dist loadfile

test-deployment: .venv/.test
	$(BIN)/pytest -m deployment -n 3 --dist loadfile

test-image: .venv/.test
	$(BIN)/pytest -s -m image tests/deployment/test_image.py

test-oldest: .venv/.test $(OLDEST)/.installed
	PYTHONPATH=$(abspath $(OLDEST)) NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(BIN)/pytest -n 2 --dist loadfile $(ON_OLDEST)

test-install: .venv/.test
	$(BIN)/pytest -m install tests/test_install.py

test-faults: .venv/.test
	FAULT_RUN_KILLS=$(KILLS) $(BIN)/pytest -s -m "" tests/server/test_faults.py

lint: .venv/.test .venv/.lint .venv/.biome $(OLDEST)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) ci --error-on-warnings
	$(BIN)/buf lint proto
	@fresh=$$(mktemp -d) && trap 'rm -r "$$fresh"' EXIT && \
	$(PROTOC) --python_out=$$fresh --grpc_python_out=$$fresh --mypy_out=quiet:$$fresh $(PROTO) && \
	for stub in $$fresh/manypeaks/v1/*; do \
		cmp -s $$stub proto/manypeaks/v1/$${stub##*/} || { echo "$${stub##*/} is stale: run make stubs"; exit 1; }; \
	done && echo "The stubs are current."

stubs: $(OLDEST)/.installed
	$(PROTOC) --python_out=proto --grpc_python_out=proto --mypy_out=quiet:proto $(PROTO)

bench: .venv/.test
	$(PIP) -c constraints.txt pygmo
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "manypeaks needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -c constraints.txt -e .
	@touch $@

.venv/.test: .venv/.base
	$(PIP) -c constraints.txt -e '.[postgres,dask,bench,gest,pandas,polars,test]'
	@touch $@

.venv/.lint: .venv/.base
	$(PIP) -c constraints.txt -e '.[lint]'
	@touch $@

# It lints and formats the pages' code. `$(BIOME) check --write` mends what it can.
.venv/.biome: Makefile | $(BIN)/python
	npm install --prefix .venv/node --silent --no-save --no-package-lock --no-audit --no-fund @biomejs/biome@2.6.12
	@touch $@

$(OLDEST)/.installed: constraints-oldest.txt | $(BIN)/python
	rm -rf $(OLDEST)
	$(PIP) --no-warn-conflicts --target $(OLDEST) -r constraints-oldest.txt
	@touch $@
