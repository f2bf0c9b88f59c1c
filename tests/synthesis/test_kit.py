"""The kit that `hls` writes: the C driver, the test bench, FuseSoC's file, the IP script, and the core's name."""

import ctypes
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyslang
import pytest

from gaitcue import ReferenceEngine, cli, load_model, save_model
from gaitcue.core.choosing import config_for
from gaitcue.core.registers import CORE_ID, CORE_VERSION, REGISTERS
from gaitcue.kit.c_driver import write_driver
from gaitcue.model.host import Scaling
from gaitcue_sim import toolchain
from gaitcue_sim.harness import Harness
from gaitcue_sim.random_models import hard_samples, random_model, with_other_weights
from support import STORED, slow

STRICT_C99 = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-O2"]
OK, WRONG_ID, WRONG_VERSION, DOES_NOT_FIT, OUT_OF_RANGE, READ_BACK_WRONG = range(6)


@pytest.fixture(scope="module")
def kits(tmp_path_factory):
    """Two cores that differ in every way, each with a name of its own."""
    folder = tmp_path_factory.mktemp("kits")
    save_model(random_model(7, max_width=6, max_dilation=4, version=2), folder / "several.gaitcue")
    for name, model, size in (("left", "default", "tiny"), ("right_leg", folder / "several.gaitcue", "unrolled")):
        assert (
            cli.main(["hls", "--model", str(model), "--size", size, "--name", name, "--out", str(folder / name)]) == 0
        )
    return folder


def sources_of(kits, name):
    folder = kits / name / "rtl"
    return [folder / each for each in (folder / f"{name}.f").read_text().split()] + [folder / f"{name}_ip.v"]


def test_two_cores_elaborate_together_in_verilator_and_slang(kits, tmp_path):
    top = tmp_path / "both.sv"
    top.write_text("module both;\n  left_ip u_left ();\n  right_leg_ip u_right ();\nendmodule\n")
    sources = [*sources_of(kits, "left"), *sources_of(kits, "right_leg"), top]
    toolchain.run(
        ["verilator", "--lint-only", "-Wno-PINMISSING", "--top-module", "both", *toolchain.UNROLL, *sources], tmp_path
    )
    compilation = pyslang.ast.Compilation()
    for source in sources:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(source)))
    assert not [each for each in compilation.getAllDiagnostics() if each.isError()]
    assert "both" in [instance.name for instance in compilation.getRoot().topInstances]
    assert not [path for path in (kits / "left/rtl").iterdir() if "gaitcue_" in path.name + path.read_text()]


@pytest.mark.parametrize("name", ["Left", "2nd", "a b", "x;y", "a__b", "", "a" * 25])
def test_a_name_that_is_not_plain_is_refused(run, tmp_path, name):
    assert "lower-case letters" in run("hls", "--name", name, "--out", tmp_path / "out", code=2).err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["left", slow("right_leg")])
def test_fusesoc_runs_the_test_bench_which_fails_on_one_wrong_result(kits, tmp_path, name):
    flags = " ".join([*toolchain.MAKE_VARIABLES, "OPT_FAST=-O0", "OPT_GLOBAL=-O0", "VM_PARALLEL_BUILDS=0"])
    homes = {f"XDG_{kind}_HOME": str(tmp_path) for kind in ("CACHE", "CONFIG", "DATA")}
    environment = toolchain.environment() | homes | {"MAKEFLAGS": flags}
    command = [Path(sys.executable).with_name("fusesoc"), "--cores-root", kits / name, "run", "--target", "sim", name]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "PASSED: all" in done.stdout

    (program,) = tmp_path.rglob(f"V{name}_tb")
    results = program.with_name(f"{name}_results.mem")
    words = results.read_text().split()
    words[20] = f"{int(words[20], 16) ^ 1:x}"
    results.write_text("\n".join(words))
    done = subprocess.run([program], cwd=program.parent, capture_output=True, text=True)
    assert done.returncode != 0
    assert "FAILED: result 20 " in done.stdout


def test_the_ip_script_packages_every_file_under_the_cores_name(kits, stand_ins, tmp_path):
    folder = shutil.copytree(kits / "left", tmp_path / "kit")
    subprocess.run(["vivado", "-mode", "batch", "-source", "package_ip.tcl"], cwd=folder, check=True)
    calls = [line.split("\t") for line in (folder / "calls.txt").read_text().splitlines()]
    added = {call[-1] for call in calls if call[0] == "add_files"}
    assert added == {f"rtl/{path.name}" for path in (folder / "rtl").iterdir() if path.suffix != ".f"}
    assert ["set_property", "name", "left_ip", "core"] in calls
    assert calls[-2:] == [["ipx::save_core"], ["close_project"]]


READ = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p, ctypes.c_uint32)
WRITE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint32)


class Bus(ctypes.Structure):
    _fields_ = (("read", READ), ("write", WRITE), ("context", ctypes.c_void_p))


class Result(ctypes.Structure):
    _fields_ = (("score", ctypes.c_int16), ("freeze", ctypes.c_bool), ("cue", ctypes.c_bool), ("beat", ctypes.c_bool))


class Driver:
    """The C driver and some models, compiled as strict C99."""

    def __init__(self, folder, **models):
        for name, (model, config) in models.items():
            write_driver(folder, model, config, name)
        subprocess.run(
            ["gcc", *STRICT_C99, "-shared", "-fPIC", *folder.glob("*.c"), "-lm", "-o", folder / "c.so"], check=True
        )
        self.c = ctypes.CDLL(os.fspath(folder / "c.so"))
        self.c.gaitcue_unpack_result.restype = Result

    def model(self, name):
        return ctypes.byref(ctypes.c_char.in_dll(self.c, f"{name}_model"))

    def load(self, name, read, write):
        bus = Bus(READ(lambda _, offset: read(offset)), WRITE(lambda _, offset, value: write(offset, value)))
        return self.c.gaitcue_load(ctypes.byref(bus), self.model(name))

    def pack(self, name, inputs, lanes):
        packed = np.ones((len(inputs), lanes), np.int16)
        for values, row in zip(np.ascontiguousarray(inputs, np.float32), packed, strict=True):
            self.c.gaitcue_pack_sample(self.model(name), values.ctypes, row.ctypes)
        return packed


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    models = {
        name: load_model(shipped) for name, shipped in (("first", "default"), ("second", "trunk"), ("big", "imu"))
    }
    cores = {name: config_for(models[name].network, "tiny") for name in ("first", "big")}
    packed = {name: (model, cores.get(name, cores["first"])) for name, model in models.items()}
    return Driver(tmp_path_factory.mktemp("driver"), **packed)


@pytest.fixture
def core(default):
    return Harness.for_model(default, "tiny")


def test_the_c_driver_loads_a_second_model_and_gets_the_references_integers(driver, core, samples):
    for name, shipped in (("first", "default"), ("second", "trunk")):
        assert driver.load(name, core.read, core.write) == OK
        model = load_model(shipped)
        words = np.zeros((1700, model.network.outputs), np.uint32)
        core.receive(words.ravel())
        core.send(driver.pack(name, samples[:1700] / 1024, 4))
        core.run(len(words) * core.config.cycle_limit)
        expected = ReferenceEngine(model).run(samples[:1700])
        for output_words, scores in zip(words.T, expected.scores.T, strict=True):
            results = [driver.c.gaitcue_unpack_result(word) for word in output_words.tolist()]
            for field, wanted in expected._replace(score=scores)._asdict().items():
                assert [getattr(result, field) for result in results] == wanted.tolist()


def test_it_writes_nothing_to_a_core_that_is_not_right(driver, core):
    def never(offset, value):
        written.append(offset)

    written = []
    assert driver.load("big", core.read, never) == DOES_NOT_FIT
    assert driver.load("first", lambda offset: 0, never) == WRONG_ID
    for version in (CORE_VERSION - 1, CORE_VERSION + 1):
        assert driver.load("first", {0: CORE_ID, 4: version}.get, never) == WRONG_VERSION
    assert written == []


def test_an_unrolled_core_takes_only_its_own_model(kits, driver, tmp_path):
    model = load_model(kits / "several.gaitcue")
    core = Harness.for_model(model, "unrolled")
    other = with_other_weights(model, seed=0)
    models = {"own": model, "other": other}
    unrolled = Driver(tmp_path, **{name: (each, config_for(each.network, "unrolled")) for name, each in models.items()})
    assert unrolled.load("own", core.read, core.write) == OK
    assert unrolled.load("other", core.read, core.write) == DOES_NOT_FIT
    assert driver.load("first", core.read, core.write) == DOES_NOT_FIT


def test_a_word_that_is_lost_on_the_bus_leaves_the_core_disabled(driver, core):
    def faulty(offset, value):
        count.append(offset)
        core.write(offset, value ^ (len(count) == 500))

    count = []
    assert driver.load("first", core.read, faulty) == READ_BACK_WRONG
    assert core.read(0x80) == 0


def test_it_scales_a_converted_models_inputs_exactly_as_python_does(tmp_path):
    rng = np.random.default_rng(0)
    model = load_model(STORED / "model-5.gaitcue")
    channels = model.network.channels
    scaling = Scaling(tuple(rng.normal(0, 3, channels)), tuple(rng.normal(0, 1, channels)))
    models = {"scaled": replace(model, input_scaling=scaling), "plain": replace(model, input_scaling=None)}
    config = config_for(model.network, "4x2")
    driver = Driver(tmp_path, **{name: (each, config) for name, each in models.items()})
    # Many of these lie half way between two steps.
    inputs = hard_samples(rng, 3000, channels) // 8 / 256
    for name, each in models.items():
        packed = driver.pack(name, inputs, config.sample_lanes)
        assert np.array_equal(packed[:, :channels], each.to_samples(inputs))
        assert not packed[:, channels:].any()


def test_it_loads_a_wide_model_and_gives_its_outputs_in_their_own_units(tmp_path):
    model = load_model(STORED / "model-7.gaitcue").with_cue(on=-3000, off=-4000)
    core = Harness.for_model(model, "4x2")
    driver = Driver(tmp_path, wide=(model, core.config))
    assert driver.load("wide", core.read, core.write) == OK
    assert core.read(REGISTERS["cue_off"].offset) == 2**17 - 4000

    driver.c.gaitcue_output.restype = ctypes.c_float
    scores = ReferenceEngine(model).run(hard_samples(np.random.default_rng(0), 60, 3)).scores
    for output, (column, expected) in enumerate(zip(scores.T, model.to_answers(scores).T, strict=True)):
        arguments = driver.model("wide"), ctypes.c_size_t(output)
        assert [driver.c.gaitcue_output(*arguments, ctypes.c_int16(each)) for each in column] == expected.tolist()
