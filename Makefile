PYTHON ?= python3
BIN := .venv/bin
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: run test test-browser lint benchmark constraints

# Pass options like this: make run ARGS="--port 9000"
run: .venv/installed
	$(BIN)/hostcap serve $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not browser" $(ARGS)

# Needs Chromium, which no wheel carries. See docs/development.md.
test-browser: .venv/installed-dev
	$(BIN)/pytest -m browser $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

# Pins what is installed now.
constraints:
	$(BIN)/pip list --format freeze --exclude hostcap --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@ .venv/installed
