PYTHON ?= python3
CONFIG ?= config/gateway.toml

# .venv holds an editable, interpreted install; .venv-compiled the product as users get it.
DEV := .venv/bin
BUILT := .venv-compiled/bin
CODE := engine gateway protocol pytest_ouchgate ouchgate_shared ouchgate_command.py
SOURCE := $(shell find $(CODE) -type f -not -name '*.pyc')
PYTEST := pytest --numprocesses=auto --maxprocesses=4
WHEEL = $$(echo dist/*.whl)

# Modules are turned into bytecode when first used, and not all of them at every install.
export PIP_COMPILE := false
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-compiled test-standby test-install lint reference soak bench bench-interpreted clean

run: $(BUILT)/.installed
	exec $(BUILT)/ouchgate serve --config $(CONFIG)

test: $(DEV)/.installed
	$(DEV)/$(PYTEST) -m 'not slow'

test-compiled: $(BUILT)/.installed-for-tests
	$(BUILT)/ouchgate --version | grep compiled
	$(BUILT)/$(PYTEST)

test-standby: $(BUILT)/.installed-for-tests
	$(BUILT)/$(PYTEST) tests/standby

test-install: $(DEV)/.installed-for-lint dist/.built
	$(DEV)/$(PYTEST) --dist=loadgroup tests/install

lint: $(DEV)/.installed-for-lint
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

reference: $(DEV)/.installed
	WRITE_REFERENCE=1 $(DEV)/pytest -q tests/reference/test_reference.py

# In fresh processes: compiled orders are hidden from the cycle collector, so each simulated crash
# leaves its book in memory.
soak: $(BUILT)/.installed-for-tests
	MODEL_SEEDS=0:500 $(BUILT)/$(PYTEST) -q tests/model -k matches_the_model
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
	@echo 'Installing ouchgate and its test tools in .venv ...' >&2
	$(DEV)/python -m pip install --quiet --editable '.[test]'
	@touch $@

$(DEV)/.installed-for-lint: $(DEV)/.installed
	$(DEV)/python -m pip install --quiet --editable '.[lint]'
	@touch $@

# The source distribution, and from it the one wheel that everything compiled comes from.
dist/.built: pyproject.toml setup.py MANIFEST.in $(SOURCE) | $(BUILT)/python
	@echo 'Compiling ouchgate. That takes a minute or two, and only once ...' >&2
	@rm -rf dist
	$(BUILT)/python -m pip install --quiet 'build>=1.4'
	$(BUILT)/python -m build --quiet --quiet
	@touch $@

$(BUILT)/.installed: dist/.built | $(BUILT)/python
	@echo 'Installing ouchgate in .venv-compiled ...' >&2
	$(BUILT)/python -m pip install --quiet --force-reinstall --no-deps "$(WHEEL)"
	$(BUILT)/python -m pip install --quiet "$(WHEEL)[nats]"
	@touch $@

$(BUILT)/.installed-for-tests: pyproject.toml | $(BUILT)/.installed
	$(BUILT)/python -m pip install --quiet "$(WHEEL)[test]"
	@touch $@

%/.installed-for-bench: %/.installed
	$*/python -m pip install --quiet liquibook matplotlib pytest
	touch $@
