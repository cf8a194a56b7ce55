PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet -c constraints.txt
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test lab lint export readme site quarto results bench

demo: .venv/base.stamp  ## simulate a movie, analyze it, and compare with the truth
	$(BIN)/oriattach demo --out demo --overwrite

test: .venv/dev.stamp  ## run the tests and every notebook; TESTS holds more arguments for pytest
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal $(TESTS)

lab: .venv/dev.stamp  ## open the notebooks
	$(BIN)/jupyter lab nbs

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

export: readme  ## write the modules and the README from the notebooks
	$(BIN)/nbdev-clean
	$(BIN)/nbdev-export

readme: .venv/dev.stamp quarto
	$(BIN)/nbdev-readme
	mv index_files/*/*.png nbs/site/readme.png
	rm -r index_files

site: .venv/dev.stamp quarto  ## build the site into _site/
	$(BIN)/nbdev-docs --n-workers 0
	@echo "To read it, run: $(BIN)/python -m http.server --bind 127.0.0.1 --directory _site"

quarto: | $(BIN)/pip
	@.ci/quarto

RUN_FULL := ORIATTACH_FULL=1 $(BIN)/jupyter nbconvert --to notebook --execute --inplace \
	--ExecutePreprocessor.record_timing=False

results: .venv/dev.stamp  ## re-derive every table and figure at full size
	$(RUN_FULL) nbs/results/*.ipynb
	$(BIN)/nbdev-clean

bench: .venv/dev.stamp  ## the benchmarks alone; they need 10 GB of temporary disk space
	$(RUN_FULL) nbs/results/benchmarks.ipynb
	$(BIN)/nbdev-clean

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/base.stamp: settings.ini constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	touch $@

.venv/dev.stamp: settings.ini constraints.txt | $(BIN)/pip
	$(INSTALL) -e ".[dev,em,cluster]"
	touch $@ .venv/base.stamp
