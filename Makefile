PYTHON ?= python3
CONFIG ?= config/gateway.toml

# .venv holds an editable, interpreted install; .venv-compiled the product as users get it.
DEV := .venv/bin
BUILT := .venv-compiled/bin
CODE := engine gateway protocol pytest_ouchgate ouchgate_shared ouchgate_command.py
SOURCE := $(shell find $(CODE) -type f -not -name '*.pyc')
PYTEST := pytest --numprocesses=auto --maxprocesses=4

.PHONY: run test test-compiled test-standby test-install lint soak bench bench-interpreted clean

run: $(BUILT)/.installed
	exec $(BUILT)/ouchgate serve --config $(CONFIG)

test: $(DEV)/.installed
	$(DEV)/python -m compileall -q $(CODE)
	$(DEV)/$(PYTEST) -m 'not slow'

test-compiled: $(BUILT)/.installed-for-tests
	$(BUILT)/ouchgate --version | grep compiled
	$(BUILT)/$(PYTEST)

test-standby: $(BUILT)/.installed-for-tests
	$(BUILT)/$(PYTEST) tests/standby

test-install: $(DEV)/.installed-for-lint
	$(DEV)/$(PYTEST) --dist=loadgroup tests/install

lint: $(DEV)/.installed-for-lint
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

# In fresh processes: compiled orders are hidden from the cycle collector, so each simulated crash
# leaves its book in memory.
soak: $(BUILT)/.installed-for-tests
	MODEL_SEEDS=0:500 $(BUILT)/$(PYTEST) -q tests/engine -k matches_the_model
	for start in $$(seq 0 500 9500); do \
		SIMULATION_SEEDS=$$start:$$((start + 500)) \
			$(BUILT)/$(PYTEST) -q tests/simulation -k survives || exit 1; \
	done
	TAKEOVER_ROUNDS=200 $(BUILT)/pytest -q -s tests/standby/test_soak.py

bench: $(BUILT)/.installed-for-bench
	$(BUILT)/python tests/bench/run.py $(ONLY)

bench-interpreted: $(DEV)/.installed-for-bench
	$(DEV)/python tests/bench/run.py $(ONLY)

clean:
	rm -rf .venv .venv-compiled build dist *.egg-info

%/bin/python:
	$(PYTHON) -m venv $*

$(DEV)/.installed: pyproject.toml setup.py | $(DEV)/python
	$(DEV)/python -m pip install --quiet --editable '.[test]'
	touch $@

$(DEV)/.installed-for-lint: $(DEV)/.installed
	$(DEV)/python -m pip install --quiet --editable '.[lint]'
	touch $@

$(BUILT)/.installed: pyproject.toml setup.py $(SOURCE) | $(BUILT)/python
	rm -rf build/*/lib*
	$(BUILT)/python -m pip install --quiet '.[nats]'
	touch $@

$(BUILT)/.installed-for-tests: pyproject.toml | $(BUILT)/.installed
	$(BUILT)/python -m pip install --quiet '.[test]'
	touch $@

%/.installed-for-bench: %/.installed
	$*/python -m pip install --quiet liquibook matplotlib pytest
	touch $@
