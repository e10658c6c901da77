# These need only Python 3.11 to 3.13. They install into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --prefer-binary
UV := UV_NATIVE_TLS=true $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
	--only-binary cryptography --only-binary netcdf4 --only-binary pyproj

.PHONY: demo test lint check-install check-wheels docs site

demo: $(VENV)/installed
	$(BIN)/seatri demo

test: $(VENV)/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed-docs
	$(BIN)/python -m seatri.cli.help docs/configuration.md
	$(MAKE) site

# Any warning, such as that of a broken link, anchor or formula, fails the build.
site: $(VENV)/installed-docs
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site . site
	@echo "Open site/index.html."

check-install: $(VENV)/installed-dev
	.ci/check-install $(BIN)

check-wheels: $(VENV)/installed-dev
	.ci/check-wheels $(BIN)

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

# uv is several times faster, but does not read pip's settings.
$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) uv
	$(UV) --editable '.[dev]' || $(PIP) --editable '.[dev]'
	touch $(VENV)/installed $@

$(VENV)/installed-docs: $(VENV)/installed-dev
	$(UV) --editable '.[docs]' || $(PIP) --editable '.[docs]'
	touch $@
