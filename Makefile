# Every target sets up the environment that it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
BUILD_INPUTS := pyproject.toml setup.py $(wildcard tfdenoise/_kernels/src/*)
BENCHMARKS ?= automatic preview photographs peers kernels sparse scaling convergence quality kinds spots repairs folder cluster signals inner_loops large
SCENES ?= ../shared/data/scenes

.PHONY: demo test lint bench train reproduce pictures clean

demo: $(VENV)/installed
	mkdir -p out
	$(BIN)/tfdenoise sample_images/astronaut_noisy.png out/astronaut.png \
		--reference sample_images/astronaut.png --report out/astronaut.html
	$(BIN)/tfdenoise sample_images/camera_noisy.png out/camera.png --order 2 --lam 0.2
	$(BIN)/tfdenoise plot out/camera.png.log.csv out/convergence.png

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks $(BENCHMARKS)

# BLAS's own threads would only take turns with the process that simulates the pages.
train: $(VENV)/installed
	$(PIP) 'tfdenoise[train]'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training $(SCENES)

reproduce: $(VENV)/installed
	$(BIN)/tfdenoise reproduce --out-dir out/reproduce

pictures: $(VENV)/installed-dev
	$(BIN)/python sample_images/make.py
	$(BIN)/python docs/images/make.py
	$(BIN)/python docs/images/recipes.py
	$(BIN)/python docs/images/screenshot.py

clean:
	rm -rf $(VENV) build dist out *.egg-info tfdenoise/_kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(BUILD_INPUTS) | $(BIN)/python
	@echo "Installing into $(VENV), and compiling the kernels. That takes a minute or two."
	$(PIP) --editable .
	touch $@

# Asked for by name, the package counts as installed, so pip adds the extra and compiles nothing.
$(VENV)/installed-dev: $(VENV)/installed
	$(PIP) 'tfdenoise[dev]'
	touch $@
