PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Each worker keeps to its own core, and cached bytecode shortens the start of every process.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo serve test test-all test-lowest lint lint-deploy benchmark

demo: .venv/runtime.stamp
	$(BIN)/tailcast run examples/loan_book.json

serve: .venv/runtime.stamp
	$(BIN)/tailcast serve

test: .venv/dev.stamp
	$(PYTEST) -m "not slow"

test-all: .venv/dev.stamp
	$(PYTEST)

# The examples, on the oldest release of each direct dependency that pyproject.toml allows.
test-lowest: .venv/lowest.stamp
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable . \
		$(shell grep -E '^(httpx|openpyxl|pytest)==' constraints.txt)
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/numba" $(LOWEST)/bin/pytest \
		tests/service/test_examples.py tests/tailcast/readers/test_dates.py

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-deploy: .venv/deploy.stamp
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose*.yaml
ifeq ($(shell command -v kustomize),)
	@echo "SKIPPED: the Kubernetes overlays, since kustomize is not installed"
else
	mkdir -p build
	kustomize build deploy/kubernetes/cpu --output build/cpu.yaml
	kustomize build deploy/kubernetes/gpu --output build/gpu.yaml
	$(BIN)/kubernetes-validate --strict build/cpu.yaml build/gpu.yaml
endif

benchmark: .venv/dev.stamp
	$(BIN)/python -m benchmarks
	$(BIN)/python -m benchmarks.service

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/runtime.stamp

.venv/deploy.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[deploy-checks]'
	touch $@ .venv/runtime.stamp

.venv/lowest.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[lowest-checks]'
	touch $@ .venv/runtime.stamp
