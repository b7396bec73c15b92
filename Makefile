PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# A file's tests stay in one process, since they share trained fixtures.
SPLIT := --numprocesses 2 --dist loadfile

.PHONY: run wheel ui install test test-slow lint bench

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	@echo "Installing the locked dependencies into .venv (a few minutes, once)"
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	@$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@

# The results go beside the UI's, which git ignores. DVC's own outputs are left to DVC.
run: DAY = $(lastword $(sort $(wildcard data/usd-sofr-sample/????-??-??)))
run: $(INSTALLED)
	@echo "Calibrating the synthetic day $(DAY). The first run also trains, for a minute or two."
	@$(BIN)/pdml calibrate $(DAY) --out $(DAY:data/%=.pdml/results/%)
	@echo "Calibrating the same day to its swaptions, on the same surrogates."
	@$(BIN)/pdml calibrate $(DAY) --name usd-sofr-swaptions \
		--out .pdml/results/usd-sofr-swaptions/$(notdir $(DAY))

wheel: $(INSTALLED)
	$(BIN)/python -m build --wheel

ui: $(INSTALLED)
	$(BIN)/pdml ui

test: $(INSTALLED)
	$(BIN)/pytest $(SPLIT) -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest $(SPLIT) -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(ONLY)
