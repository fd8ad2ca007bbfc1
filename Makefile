PYTHON ?= python3
BIN := .venv/bin
LINKS := .venv/links
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: install run test test-browser lint benchmark constraints

install: .venv/installed

# Pass options like this: make run ARGS="--port 9000"
run: .venv/installed
	$(BIN)/hostcap serve $(ARGS)

# Three workers for two cores, as many tests wait for a process. In their own order the slow files come first.
test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder -m "not browser" $(ARGS)

# Needs Chromium, which no wheel carries. See docs/development.md.
test-browser: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m browser $(ARGS)

# Needs Node and npm, for the page. No other target does.
lint: .venv/installed-dev node_modules/installed $(LINKS)/hostcap
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	npm run --silent lint
	cd $(LINKS) && ../bin/mypy --config-file ../../pyproject.toml
	cd $(LINKS) && ../bin/lint-imports --config ../../pyproject.toml

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

# Pins what is installed now.
constraints:
	$(BIN)/pip list --format freeze --exclude hostcap --exclude pip --exclude setuptools > constraints.txt

# mypy and import-linter read folders, not the installed mapping, so links lay the source out as it installs.
$(LINKS)/hostcap: package | $(BIN)/pip
	rm -rf $@ && mkdir -p $@
	cd $@ && ln -s $(addprefix ../../../,app examples migrations models solver $(wildcard package/*.py)) .

node_modules/installed: package.json package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Uninstalling 0.1.0 leaves an empty hostcap folder behind, which would hide the editable install.
define install
$(BIN)/pip install --quiet -c constraints.txt -e "$(1)"
rm -rf .venv/lib/python*/site-packages/hostcap
touch $@ .venv/installed
endef

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(call install,.)

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(call install,.[dev])
