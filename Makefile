PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready
export PATH := $(BIN):$(PATH)

.PHONY: book test lint export check-export notebooks

$(READY): settings.ini setup.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lad_nb needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

book: $(READY)
	$(BIN)/jupyter lab --ip=127.0.0.1 --allow-root --ServerApp.root_dir=. \
		--LabApp.default_url=/lab/tree/nbs/index.ipynb $(LAB_OPTIONS)

test: $(READY)
	$(BIN)/python -c 'import lad_nb; lad_nb.solve([1], [1])'  # compile once, not once a worker
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

export: $(READY)
	$(BIN)/ruff format --quiet nbs
	$(BIN)/python tools/notebooks.py export

check-export: $(READY)
	$(BIN)/python tools/notebooks.py check

# Before a commit. NB='nbs/1_theory/*.ipynb' runs only some.
notebooks: export
	$(BIN)/python tools/notebooks.py run $(NB)
