PYTHON ?= python3
UV := $(shell command -v uv 2>/dev/null)
INSTALL := $(if $(UV),uv pip install --compile-bytecode --python .venv/bin/python,.venv/bin/python -m pip install) \
	--quiet --constraint constraints.txt --editable
# Eight processes start at once; without cached bytecode that takes three times as long.
COMPILE := .venv/bin/python -m compileall -q shared services
# A file's tests share the markets that they start, so they stay in one process.
PARALLEL := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: run test test-slow lint

run: .venv/.installed
	.venv/bin/gatebell run

test: .venv/.installed-test
	.venv/bin/pytest -q $(PARALLEL) -m "not slow"

test-slow: .venv/.installed-test
	.venv/bin/pytest -q $(PARALLEL) -m slow

lint: .venv/.installed-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

.venv/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Gatebell needs Python 3.11 or newer. Name one with: make PYTHON=python3.11")'
	$(if $(UV),uv venv --quiet --python $(PYTHON),$(PYTHON) -m venv) .venv

.venv/.installed: pyproject.toml constraints.txt | .venv/bin/python
	@echo "Installing Gatebell into .venv (once)"
	$(INSTALL) .
	@$(COMPILE)
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | .venv/bin/python
	@echo "Installing Gatebell and its $* tools into .venv (once)"
	$(INSTALL) ".[$*]"
	@$(COMPILE)
	@touch $@ .venv/.installed
