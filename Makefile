PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: ui install test test-slow lint

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	@echo "Installing the locked dependencies into .venv (a few minutes, once)"
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	@$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@

ui: $(INSTALLED)
	$(BIN)/pdml ui

test: $(INSTALLED)
	$(BIN)/pytest -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
