PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick benchmark images reference

demo: $(VENV)/installed
	$(BIN)/syncsweep measure --device sim --report --force -o demo

# The PortAudio tests run alone, so that the others cannot starve their sound servers. Many tests start
# the command, which would compile itself each time where Python is told to keep no bytecode.
test: $(VENV)/installed-test
	sh tests/install-system-packages.sh
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q syncsweep_cli
	$(BIN)/pytest -m portaudio
	$(BIN)/pytest -m "not portaudio" -n auto

# The mathematics, the stored formats and the layers, in under a minute. It needs no system package.
quick: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/pytest -n auto tests/test_findings.py tests/test_units.py tests/test_architecture.py \
		tests/dsp/numerics tests/dsp/test_generate.py tests/dsp/test_deconvolve.py tests/dsp/stimulus \
		tests/dsp/response/test_assemble.py tests/files/test_result.py tests/files/test_stored_samples.py

benchmark: $(VENV)/installed-test .venv-peers/installed
	$(BIN)/python -m compileall -q syncsweep_cli
	$(BIN)/python benchmarks/accuracy.py --peers .venv-peers/bin/python
	$(BIN)/python benchmarks/rooms.py --peers .venv-peers/bin/python
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/verdicts.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/verdicts.py --one-sweep
	$(BIN)/python benchmarks/speed.py --peers .venv-peers/bin/python
	$(BIN)/python benchmarks/page.py

images: demo $(VENV)/installed-test
	$(BIN)/python docs/make_screenshot.py demo/report.html docs/images/report.png
	$(BIN)/syncsweep report demo --plots harmonics,windows --force -o docs/images/woofer.png
	$(BIN)/python docs/draw_method.py docs/images/residual.png
	$(BIN)/python examples/synchronization.py docs/images/synchronization.png
	$(BIN)/python docs/run_guides.py docs/guides/*.md

reference: $(VENV)/installed
	$(BIN)/python docs/make_reference.py > docs/reference/api.md

$(BIN)/pip:
	$(PYTHON) -c 'import ensurepip' || sh tests/install-system-packages.sh python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

# phonometry needs Python 3.13.
PEER_PYTHON ?= python3.13
.venv-peers/installed:
	$(PEER_PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet phonometry pyfar pyrato soundfile
	touch $@
