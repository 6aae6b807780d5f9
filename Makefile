PYTHON ?= python3
VENV ?= .venv
PINS ?= dev
BIN := $(VENV)/bin
LOCK := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate
# Many tests wait on servers, so four keep even two cores busy.
SIDE_BY_SIDE := --numprocesses 4 --dist worksteal

export PATH := $(CURDIR)/.tools/bin:$(PATH)

.PHONY: demo serve test test-lowest test-newest quick coverage tools lint benchmark reference lock

demo: $(VENV)/runtime.installed
	$(BIN)/onebit demo $(ARGS)

serve: $(VENV)/runtime.installed
	$(BIN)/onebit serve $(ARGS)

test: $(VENV)/$(PINS).installed
	@$(BIN)/python -m compileall -q app core onebit onebit_protocol worker
	$(BIN)/pytest $(SIDE_BY_SIDE) $(ARGS)

# The same tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(MAKE) test VENV=.venv-lowest PINS=lowest

# The same tests, on the newest Python that the package claims.
test-newest: tools
	$(MAKE) test VENV=.venv-newest PYTHON=$(CURDIR)/.tools/python/bin/python

coverage: $(VENV)/dev.installed
	$(BIN)/coverage erase
	-$(BIN)/coverage run -m pytest $(SIDE_BY_SIDE) $(ARGS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage html --quiet
	$(BIN)/coverage report

quick: $(VENV)/dev.installed
	$(BIN)/pytest -m "not server" $(ARGS)

# The programs that Debian lacks, or has only in an old version. Needs micromamba.
tools: .tools/installed

.tools/installed: Makefile
	micromamba create --quiet --yes --prefix "$(CURDIR)/.tools" --channel conda-forge biome=2.4 "docker-compose>=2" minio-server nodejs rclone
	micromamba create --quiet --yes --prefix "$(CURDIR)/.tools/redis-6.2" --channel conda-forge redis-server=6.2
	micromamba create --quiet --yes --prefix "$(CURDIR)/.tools/redis-7.4" --channel conda-forge redis-server=7.4
	micromamba create --quiet --yes --prefix "$(CURDIR)/.tools/python" --channel conda-forge python=3.14
	env npm install --silent --global --prefix .tools dockerfile-utils@0.16.3
	@touch $@

lint: $(VENV)/dev.installed tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	luacheck --quiet --no-color worker
	.tools/bin/biome lint --error-on-warnings --no-errors-on-unmatched app

benchmark: $(VENV)/dev.installed
	$(BIN)/python -m benchmarks $(ARGS)

reference: $(VENV)/dev.installed
	$(BIN)/python -m docs.reference

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	$(LOCK) pyproject.toml --all-extras --group dev -o requirements/dev.txt
	$(LOCK) pyproject.toml --extra formats -c requirements/dev.txt -o requirements/runtime.txt
	$(LOCK) pyproject.toml --all-extras --resolution lowest-direct --no-deps --no-generate-hashes > requirements/.bounds
	$(LOCK) pyproject.toml --all-extras --group dev -c requirements/.bounds --upgrade -o requirements/lowest.txt
	rm requirements/.bounds
	$(LOCK) --group build -c requirements/dev.txt -o requirements/build.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("onebit needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: requirements/%.txt requirements/build.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --require-hashes -r requirements/build.txt -r $<
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@
