PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# Another Numba must not replace the kernels that .venv has compiled.
test-lowest: export NUMBA_CACHE_DIR := $(CURDIR)/$(LOWEST)/numba

.PHONY: run test test-slow test-lowest lint docs benchmark

run: .venv/installed
	@echo "At its design point this link makes about one error in 1e8 bits, too few to count here."
	@echo "So first the noise is raised by 3 dB after loading, and errors are counted."
	$(BIN)/linksim run vdsl2-downstream --set run.noise_boost_db=3 --set run.symbols=4000
	@echo
	@echo "Now the design point itself, by importance sampling through the same chain."
	$(BIN)/linksim run vdsl2-downstream --set run.estimator=importance --set run.symbols=500

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# The readers, the DataFrames and one whole job, on the lowest versions that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest --disable-warnings tests/_files tests/readers tests/modem/formats tests/scenario
	$(LOWEST)/bin/pytest --disable-warnings tests/report/test_notebook.py -k released
	rm -rf $(LOWEST)/out
	$(LOWEST)/bin/linksim run short-prefix --set run.symbols=50 --out $(LOWEST)/out

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/installed-dev
	$(BIN)/python tools/scenario_keys.py
	$(BIN)/mkdocs build

benchmark: .venv/installed
	$(BIN)/python benchmarks/speed.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[dev]"
	@touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml | .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -e ".[test]"
	@touch $@
