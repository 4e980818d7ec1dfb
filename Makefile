PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SEEDS ?= 2000
GETH_VERSION := v1.17.10
GETH := build/geth-$(GETH_VERSION)/geth
CRATES := native $(patsubst %/Cargo.toml,%,$(wildcard benchmarks/*/Cargo.toml))
NATIVE_SOURCES := native/Cargo.toml native/Cargo.lock $(shell find native/src -name '*.rs')
HAS_NATIVE := $(BIN)/python -c 'import watchtower.curve._native' 2>/dev/null
# Many tests wait on other processes, so more of them than there are cores run at once.
PYTEST := $(BIN)/pytest -n $(shell echo $$(( $$(getconf _NPROCESSORS_ONLN) + 1 ))) --maxprocesses 8 --dist worksteal

.PHONY: setup demo test lint contract sim soak test-geth test-install dist test-dist test-image test-provers prove bench constraints clean

setup: $(VENV)/.installed node_modules/.installed

$(VENV)/.installed: pyproject.toml constraints.txt $(NATIVE_SOURCES)
	$(PYTHON) -m venv $(VENV)
	rm -f watchtower/curve/_native*.so
	PIP_CONSTRAINT=$(CURDIR)/constraints.txt $(BIN)/pip install --quiet --editable '.[dev,bench]'
# The extension is optional, so pip says nothing when it is not built.
	@$(HAS_NATIVE) || printf '%s\n' \
		'The native checker was not built, so checks will run on py_ecc, which is slow.' \
		'It needs Rust 1.89+. If you have that, `cargo build --manifest-path native/Cargo.toml` says why.' \
		'Then run `make clean setup`.'
	touch $@

node_modules/.installed: package.json package-lock.json
	npm ci --ignore-scripts --loglevel=error
	touch $@

demo: setup
	$(BIN)/watchtower demo

test: setup
	@if $(HAS_NATIVE); then cargo test --quiet --locked --manifest-path native/Cargo.toml; fi
# The tests start the command hundreds of times, and some machines never cache bytecode by themselves.
	$(BIN)/python -m compileall -q watchtower
	$(PYTEST)

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	set -e; for crate in $(CRATES); do \
		cargo fmt --check --manifest-path $$crate/Cargo.toml; \
		CARGO_TARGET_DIR=$(CURDIR)/build/clippy cargo clippy --quiet --locked --all-targets \
			--manifest-path $$crate/Cargo.toml -- -D warnings; \
	done

contract: node_modules/.installed
	node contracts/build.mjs

sim: setup
	@$(BIN)/python -m tests.sim $(if $(SEED),--seed $(SEED),--seeds $(SEEDS))

soak: setup
	$(BIN)/pytest -m soak tests/daemon/test_chaos.py tests/contract/bonded/test_model.py

$(GETH):
	GOBIN=$(CURDIR)/$(@D) go install github.com/ethereum/go-ethereum/cmd/geth@$(GETH_VERSION)

test-geth: setup $(GETH)
	GETH=$(CURDIR)/$(GETH) $(BIN)/pytest -m geth tests/deploy/test_geth.py

test-install: setup
	$(BIN)/pytest -m install tests/deploy/test_install.py

dist: setup
	PIP_CONSTRAINT=$(CURDIR)/constraints.txt $(BIN)/pip install --quiet auditwheel build patchelf
	PATH=$(CURDIR)/$(BIN):$$PATH deploy/build-dist

test-dist: dist
	$(BIN)/pytest -m dist tests/deploy/test_dist.py

test-image: dist
	$(BIN)/pytest -m image tests/deploy/test_image.py

test-provers: setup
	$(BIN)/pytest -m provers tests/provers

prove: node_modules/.installed
	$(PYTHON) contracts/prove.py

bench: setup
	$(BIN)/python -m benchmarks

constraints:
	$(PYTHON) -m venv --clear build/constraints
	build/constraints/bin/pip install --quiet --upgrade setuptools setuptools-rust '.[dev,bench,dist]'
	build/constraints/bin/pip freeze --all --exclude watchtower --exclude pip > constraints.txt

clean:
	rm -rf $(VENV) node_modules build native/target watchtower/curve/_native*.so
