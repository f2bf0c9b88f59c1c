# DATA= and MODEL= choose the input, and ARGS= passes further options. `.venv/bin/gaitcue --help` has the rest.
MODEL ?= default
ARCH ?= default
METHOD ?= default
PROTOCOL ?= loso
TARGET ?= zu3eg
BOARD ?= ultrazed-iocc

VENV := .venv
BIN := $(VENV)/bin
# Paths reach the shell as variables, so that spaces and quotes in them stay text.
export DATA MODEL BOARD_FILES PYTHON VENV
RECORDING = $(if $(DATA),"$$DATA")
# Daphnet has no gyroscope.
PUBLIC_SETS = $(if $(filter imu imu-both,$(MODEL) $(ARCH) $(METHOD)),,daphnet) stanford ribeiro
# The context trains on everyday life, which is fetched with the public sets.
HAS_CONTEXT = $(filter default imu imu-both assess,$(if $(filter train,$(MAKECMDGOALS)),$(ARCH),$(and $(filter evaluate,$(MAKECMDGOALS)),$(NO_MODEL_GIVEN),$(METHOD))))
EVERYDAY_SETS = $(if $(HAS_CONTEXT),$(if $(DATA),$(notdir $(wildcard data/dsads data/umafall)),dsads umafall))
EVERYDAY = $(addprefix --everyday data/,$(EVERYDAY_SETS))
# DATA is one path if there is such a path, and else several.
DATA_SETS = set -- "$$DATA"; [ -e "$$1" ] || set -- $${DATA:-$(addprefix data/,$(PUBLIC_SETS))};
NEEDS_DATA = $(if $(DATA),,needed-data)
DEVICE_FILES = $(if $(filter %.cwa %.bin %.edf %.parquet,$(DATA) $(ARGS)),devices)
UNROLLED = $(if $(filter %unrolled,$(ARGS)),unrolled)
# Each target installs only its own extras, unless an option calls on others.
INSTALL = @sh scripts/setup.sh $(if $(filter --engine% --scheduler% --sweep% --method%,$(ARGS)),all) $(DEVICE_FILES) $(UNROLLED)
NO_MODEL_GIVEN = $(filter file,$(origin MODEL))

.PHONY: demo setup test test-slow lint format constraints data needed-data assess train hls sim evaluate bench synth bitstream
.NOTPARALLEL:

demo:
	$(INSTALL) hls verilator
	@$(BIN)/gaitcue demo $(if $(NO_MODEL_GIVEN),,--model "$$MODEL") $(RECORDING) $(ARGS)

setup:
	$(INSTALL) dev

test:
	$(INSTALL) test
	$(BIN)/pytest --numprocesses auto --dist loadfile $(ARGS)

test-slow:
	$(INSTALL) test
	$(BIN)/pytest -m slow $(ARGS)

lint:
	$(INSTALL) lint
	$(BIN)/ruff check && $(BIN)/ruff format --check && $(BIN)/mypy && $(BIN)/lint-imports && $(BIN)/python scripts/lint_rtl.py

format:
	$(INSTALL) format
	$(BIN)/ruff check --select I --fix && $(BIN)/ruff format

# Pins every package for every Python. Pins that still fit are kept, unless ARGS=--upgrade.
constraints:
	$(INSTALL) base
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.10 --no-annotate --quiet --custom-compile-command "make constraints" --output-file constraints.txt $(ARGS)

data:
	$(INSTALL) data
	@$(BIN)/gaitcue data

needed-data:
	$(INSTALL) data
	@$(BIN)/gaitcue data $(PUBLIC_SETS) $(EVERYDAY_SETS)

assess: $(NEEDS_DATA)
	$(INSTALL) base
	@$(DATA_SETS) $(BIN)/gaitcue assess "$$@" $(if $(NO_MODEL_GIVEN),,--model "$$MODEL") --out build/assessment $(ARGS)

train: $(NEEDS_DATA)
	$(INSTALL) train
	@$(DATA_SETS) $(BIN)/gaitcue train "$$@" --arch $(ARCH) $(EVERYDAY) --out build/$(ARCH).gaitcue $(ARGS)

hls:
	$(INSTALL) $(if $(filter %.onnx %.qonnx,$(MODEL)),onnx,hls)
	@$(BIN)/gaitcue hls --model "$$MODEL" --out build/hls $(ARGS)

sim:
	$(INSTALL) sim
	@$(DATA_SETS) $(BIN)/gaitcue sim --model "$$MODEL" $(if $(DATA),"$$@") $(ARGS)

evaluate: $(NEEDS_DATA)
	$(INSTALL) $(if $(NO_MODEL_GIVEN),$(if $(filter default imu imu-both paper assess,$(METHOD)),train,compare),base)
	@$(DATA_SETS) $(BIN)/gaitcue evaluate "$$@" $(if $(NO_MODEL_GIVEN),--method $(METHOD) --protocol $(PROTOCOL) $(EVERYDAY),--model "$$MODEL") --out build/evaluation $(ARGS)

bench:
	$(INSTALL) train verilator
	@$(BIN)/gaitcue bench --model "$$MODEL" $(ARGS)

synth:
	$(INSTALL) graph synth
	@$(BIN)/gaitcue synth --model "$$MODEL" --target $(TARGET) $(ARGS)

bitstream:
	$(INSTALL) graph
	@$(BIN)/gaitcue bitstream --model "$$MODEL" --board $(BOARD) $(if $(BOARD_FILES),--board-files "$$BOARD_FILES") $(ARGS)
