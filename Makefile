PYTHON ?= python3
BIN := .venv/bin
PROTO_OUT ?= .
MARKS ?= not long

.PHONY: container demo kernels wheel test lint proto install

demo: kernels
	$(BIN)/python -m examples.demo

# Into cutserver/kernels, so that the tests run the very code that a wheel carries.
kernels: .venv/.installed
	$(BIN)/python -m cutserver.engine.shipping

wheel: kernels
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .

test: .venv/.installed-dev kernels
	$(BIN)/pytest -n 2 --dist worksteal -m "$(MARKS)" $(TESTS)

container: .venv/.installed
	deploy/check-image

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto

proto: .venv/.installed-dev
	PATH="$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -Iproto \
		--python_out=$(PROTO_OUT) --mypy_out=$(PROTO_OUT) --grpc_python_out=$(PROTO_OUT) --mypy_grpc_out=$(PROTO_OUT) \
		proto/cutserver/v1/cutserver.proto

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[plot]"
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[plot,$*]"
	touch $@ .venv/.installed
