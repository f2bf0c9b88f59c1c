# DATA= and MODEL= choose the input, and ARGS= passes further options. `.venv/bin/gaitcue --help` has the rest.
MODEL ?= default
ARCH ?= default
METHOD ?= default
PROTOCOL ?= loso
TARGET ?= zu3eg
BOARD ?= ultrazed-iocc

BIN := .venv/bin
READY := .venv/.ready
# Paths reach the shell as variables, so that spaces and quotes in them stay text.
export DATA MODEL BOARD_FILES
RECORDING = $(if $(DATA),"$$DATA")
# DATA is one path if there is such a path, and else several.
DATA_SETS = set -- "$$DATA"; [ -e "$$1" ] || set -- $${DATA:-data/daphnet data/stanford};
NEEDS_DATA = $(if $(DATA),$(READY),data)

.PHONY: demo setup test test-slow lint data train hls sim evaluate bench synth bitstream

demo: $(READY)
	@$(BIN)/gaitcue demo --model "$$MODEL" $(RECORDING) $(ARGS)

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@sh scripts/setup.sh && touch $@

test: $(READY)
	$(BIN)/pytest --numprocesses auto --dist loadfile $(ARGS)

test-slow: $(READY)
	$(BIN)/pytest -m slow $(ARGS)

lint: $(READY)
	$(BIN)/ruff check && $(BIN)/ruff format --check && $(BIN)/mypy && $(BIN)/python scripts/lint_rtl.py

data: $(READY)
	@$(BIN)/gaitcue data

train: $(NEEDS_DATA)
	@$(DATA_SETS) $(BIN)/gaitcue train "$$@" --arch $(ARCH) --out build/$(ARCH).gaitcue $(ARGS)

hls: $(READY)
	@$(BIN)/gaitcue hls --model "$$MODEL" --out build/hls $(ARGS)

sim: $(READY)
	@$(DATA_SETS) $(BIN)/gaitcue sim --model "$$MODEL" $(if $(DATA),"$$@") $(ARGS)

evaluate: $(NEEDS_DATA)
	@$(DATA_SETS) $(BIN)/gaitcue evaluate "$$@" $(if $(filter file,$(origin MODEL)),--method $(METHOD) --protocol $(PROTOCOL),--model "$$MODEL") --out build/evaluation $(ARGS)

bench: $(READY)
	@$(BIN)/gaitcue bench --model "$$MODEL" $(ARGS)

synth: $(READY)
	@$(BIN)/gaitcue synth --model "$$MODEL" --target $(TARGET) $(ARGS)

bitstream: $(READY)
	@$(BIN)/gaitcue bitstream --model "$$MODEL" --board $(BOARD) $(if $(BOARD_FILES),--board-files "$$BOARD_FILES") $(ARGS)
