# Each target sets up what it needs in a virtual environment. Python 3.11 or newer is enough.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
PROTO_OUT ?= .

.PHONY: run test test-slow test-long lint bench proto proto-check clean

run: .venv/has-hushgrid  ## Plan the paper's case, and write the results to out/
	$(BIN)/hushgrid run --out out

test: lint  ## Lint, types and the quick tests
	$(BIN)/pytest -m "not slow and not long" --numprocesses auto --maxprocesses 4 --dist worksteal

test-slow: .venv/has-dev .venv/has-bench  ## Faults, loops, large cases, releases and installation
	$(BIN)/pytest -m "slow and not long" --numprocesses 2 --dist worksteal --durations 15

test-long: .venv/has-dev  ## Runs of many minutes, which CI leaves out
	$(BIN)/pytest -m long --durations 15

lint: .venv/has-dev  ## Style, layers and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

bench: .venv/has-bench  ## Measure docs/design/performance.md again; ARGS="--help" lists the options
	$(BIN)/python -m benchmarks $(ARGS)

proto: .venv-proto/ready  ## Generate hushgrid_core/wire from proto/
	.venv-proto/bin/python -m grpc_tools.protoc -Iproto --python_out=$(PROTO_OUT) \
		--pyi_out=$(PROTO_OUT) proto/hushgrid_core/wire/*.proto

proto-check:  ## Fail if the generated code differs from proto/
	rm -rf build/proto && mkdir -p build/proto
	$(MAKE) --no-print-directory proto PROTO_OUT=build/proto
	diff --exclude __init__.py --exclude __pycache__ build/proto/hushgrid_core/wire hushgrid_core/wire

clean:
	rm -rf .venv .venv-proto build out

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hushgrid needs Python 3.11 or newer: run make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-hushgrid: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/has-dev .venv/has-bench: .venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	touch $@

# Generated code demands a runtime as new as its generator, so this is within protobuf's lower bound.
.venv-proto/ready:
	$(PYTHON) -m venv .venv-proto
	.venv-proto/bin/pip install --quiet --disable-pip-version-check grpcio-tools==1.62.3 'setuptools<80'
	touch $@
