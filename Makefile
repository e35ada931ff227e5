PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: serve test lint smoke accuracy

serve: $(VENV)/installed
	$(BIN)/kalmotion serve $(ARGS)

test: $(VENV)/installed
	@.ci/install chromium curl
	$(BIN)/pytest -q -rs --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

smoke: $(VENV)/installed
	.ci/with-service $(BIN) .ci/smoke

accuracy: $(VENV)/installed
	.ci/with-service $(BIN) .ci/accuracy

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
