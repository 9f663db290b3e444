PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

.PHONY: install demo test test-slow lint docs wheel lower-bounds peers

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 12) or sys.exit("gpsim needs Python 3.12 or newer, and $(PYTHON) is %d.%d. Name another, as in: make PYTHON=python3.12" % sys.version_info[:2])'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/python -m studies.demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(PYTEST) -m "not slow"

test-slow: install
	$(PYTEST) -m slow

docs: install
	$(BIN)/mkdocs build --strict --quiet

wheel: install
	bash .ci/check-wheel

lower-bounds: install
	bash .ci/check-wheel --lower-bounds

peers: install
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[peers]'
