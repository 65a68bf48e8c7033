# Each target sets up what it needs in .venv and .tools. Only `test-system`, `test-versions` and
# `test-image` need system packages (.ci/install-system-packages), and the first two micromamba.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt
# `make bench BENCHMARKS=outages` runs one.
BENCHMARKS ?= $(basename $(notdir $(wildcard \
	$(patsubst %,benchmarks/%.py,speed feeds outages secure controls day look_ahead))))

# The tests start hundreds of processes, and each would compile the sources anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-system test-versions test-image lint stubs lock dashboard bench paper clean

demo: .venv/.product
	$(BIN)/aropf replay case300 --steps 24

test: .venv/.test kernels
	$(BIN)/pytest -n 2 --dist loadfile -m "not system"

test-system: .venv/.deploy .tools/programs kernels
	$(BIN)/pytest -n 2 --dist loadfile -m system

test-versions: test-oldest test-newest

.PHONY: test-oldest test-newest
test-oldest test-newest: test-%: .venv/.deploy
	.ci/test-versions $*

test-image: .venv/.test
	$(BIN)/pytest -rP tests/deploy/image_checks.py

lint: .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	set -e; for image in tests/released/*/protos.binpb; do $(BIN)/buf breaking proto --against $$image; done
	$(BIN)/python scripts/generate_stubs.py --check

stubs: .venv/.test
	$(BIN)/python scripts/generate_stubs.py

# Keeps each pin that still fits pyproject.toml; `make lock UPGRADE=--upgrade` takes the newest.
lock: .tools/lock/bin/uv
	$< pip compile pyproject.toml --quiet --universal --python-version 3.10 \
		--all-extras $(addprefix --group=,test lint deploy bench image) $(UPGRADE) \
		--no-annotate --custom-compile-command "make lock" --output-file constraints.txt

dashboard: .venv/.deploy
	$(BIN)/python deploy/dashboard.py > helm/aropf/files/dashboard.json

bench: .venv/.bench kernels
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

paper: .venv/.test kernels
	$(BIN)/python -m benchmarks.paper

clean:
	rm -rf .venv .tools build dist

# Once, rather than in every test process at the same time.
.PHONY: kernels
kernels: .venv/.product
	@$(BIN)/python scripts/compile_kernels.py

.venv/.product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "pip>=25.1"
	$(INSTALL) --editable .
	touch $@

.venv/.test: .venv/.product
	$(INSTALL) --editable ".[formats,postgres,dask]" --group test
	touch $@

.venv/.lint .venv/.bench .venv/.deploy: .venv/.%: .venv/.test
	$(INSTALL) --group $*
	touch $@

# Apart from .venv, which cannot be installed while the lock contradicts pyproject.toml.
.tools/lock/bin/uv:
	$(PYTHON) -m venv .tools/lock
	.tools/lock/bin/pip install --quiet --constraint constraints.txt uv

.tools/programs:
	micromamba create --quiet --yes --prefix "$(CURDIR)/$@" --channel conda-forge \
		etcd grpcurl kubernetes-helm kubernetes-server
