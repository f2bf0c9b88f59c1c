"""The graph's settings, the Vitis project, and our own models' way through hls4ml."""

import json
import re
import subprocess
import sys
from pathlib import Path

import hls4ml
import numpy as np
import pytest

from gaitcue import CueSettings, InputError, ReferenceEngine, load_model
from gaitcue.core.choosing import config_for
from gaitcue.core.image import pack
from gaitcue.core.unrolled.config import network_tag
from gaitcue.model import Model
from gaitcue.model.band_energy import FIRST, SLOW, SWING
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Add, Conv
from gaitcue.model.network import Network
from gaitcue.synthesis.parts import find_part
from gaitcue.training.frameworks import keras
from gaitcue.training.keras_engine import QKerasEngine
from gaitcue_hls import HlsEngine, convert, model_of
from gaitcue_hls.backends.vitis.functions import TopFunction
from gaitcue_hls.project import through_graph
from gaitcue_sim.random_models import hard_samples, random_model
from keras_models import L, build, converted, inputs_for, score, unit
from support import SMALL_MODEL, STORED, assert_exact, gate_matters, slow
from vitis_models import assert_layers_exact, side_by_side

VITIS = "GaitcueVitis"


def two_layers(x):
    return unit(unit(x, 8, name="first"), 6, name="second", dilation_rate=2)


def built_bench(folder, project="myproject"):
    """With RTL_SIM, as Vitis builds it for co-simulation, it differs only in the name of its log."""
    sources = [f"{project}_test.cpp", f"firmware/{project}.cpp"]
    flags = ["-std=c++11", "-Ifirmware/ap_types", '-DWEIGHTS_DIR="firmware/weights"']
    subprocess.run(["g++", *flags, *sources, "-o", "bench"], cwd=folder, check=True)
    return lambda: subprocess.run(["./bench"], cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
def test_a_compiled_graph_keeps_its_answers_when_another_takes_its_folder(tmp_path):
    first = build(two_layers, seed=0)
    second = build(two_layers, seed=1)
    graph = converted(first, tmp_path, VITIS, hls_config={"Model": {"ReuseFactor": 5}})
    x = inputs_for(first)
    graph.compile()
    converted(second, tmp_path, VITIS).write()
    assert np.array_equal(graph.predict(x), first(x))
    assert not np.array_equal(first(x), second(x))


def test_the_test_bench_logs_kerass_numbers_and_fails_on_one_difference(tmp_path):
    model = build(two_layers, lambda x: score(x, 2))
    x = inputs_for(model, 3)
    files = {name: str(tmp_path / f"{name}.npy") for name in ("input_data_tb", "output_data_tb")}
    np.save(files["input_data_tb"], x)
    np.save(files["output_data_tb"], model(x))
    converted(model, tmp_path / "p", VITIS, namespace="mine", **files).write()
    bench = built_bench(tmp_path / "p")
    assert bench().returncode == 0
    assert np.array_equal(np.loadtxt(tmp_path / "p/tb_data/csim_results.log"), model(x).numpy().reshape(-1, 2))

    source = (tmp_path / "p/myproject_test.cpp").read_text()
    assert re.findall(r"(?s)#ifdef RTL_SIM\n(.*?)#e", source) == [
        '    std::ofstream log("tb_data/rtl_cosim_results.log");\n'
    ]

    expected = tmp_path / "p/tb_data/tb_output_predictions.dat"
    expected.write_text(expected.read_text().rstrip().rpartition(" ")[0] + " 999\n")
    assert bench().returncode == 1
    assert "1 differences in 240 samples" in bench().stdout
    (tmp_path / "p/tb_data/tb_input_features.dat").write_text("")
    assert bench().returncode == 1

    np.save(files["output_data_tb"], model(x) + 0.1)
    with pytest.raises(InputError, match="not what the model gives"):
        converted(model, tmp_path / "q", VITIS, **files).write()


@pytest.mark.parametrize(
    ("hls_config", "expected"),
    [
        ({"Model": {"ReuseFactor": 1}}, [12, 24, 6]),
        ({"Model": {"ReuseFactor": 10}}, [4, 8, 1]),
        ({"Model": {"ReuseFactor": 72}, "LayerName": {"second": {"ReuseFactor": 6}}}, [1, 12, 1]),
        ({"Model": {"ReuseFactor": 72}, "LayerType": {"Dense": {"ReuseFactor": 2}}}, [1, 1, 3]),
    ],
)
def test_the_reuse_factor_sets_each_layers_multipliers(tmp_path, hls_config, expected):
    """The layers have 72, 144 and 6 weights. The first two have three taps, and two filters to a multiplier."""
    converted(build(two_layers), tmp_path, VITIS, hls_config=hls_config).write()
    source = (tmp_path / "firmware/stages.h").read_text()
    tiles = re.findall(r"lanes = (\d+)[^}]*is_paired = (\d)[^}]*terms = (\d+)", source)
    assert [int(filters) * int(terms) >> int(is_paired) for filters, is_paired, terms in tiles] == expected


def test_unasked_a_large_model_fits_the_zu3eg_and_asked_it_is_warned_of(tmp_path):
    model = build(lambda x: unit(unit(x, 32), 32))
    assert 100 < converted(model, tmp_path, VITIS).conversion.multipliers <= 240
    with pytest.warns(UserWarning, match="592 multipliers"):
        converted(model, tmp_path, VITIS, hls_config={"Model": {"ReuseFactor": 1}})


@pytest.mark.parametrize("backend", ["GaitcueRTL", VITIS])
def test_the_cue_reaches_the_model_and_save_says_what_to_use(tmp_path, backend):
    cue = CueSettings(on=9, off=4, tempo_bpm=77)
    graph = converted(build(head=lambda x: score(x, 3)), tmp_path, backend, cue=cue, cue_output=2, bit_exact=True)
    assert (model_of(graph).cue, model_of(graph).cue_output) == (cue, 2)
    with pytest.raises(InputError, match="save_model"):
        graph.save(tmp_path / "g.fml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock_perod": 5}, "Did you mean 'clock_period'"),
        ({"cue": {"on": 3}}, "CueSettings"),
        ({"cue_output": 1}, "no output 1"),
        ({"hls_config": {"Flows": ["vitis:fifo_depth_optimization"]}}, "one flow"),
        ({"hls_config": {"Model": {"ReuseFactr": 2}}}, "Did you mean 'ReuseFactor'"),
        ({"hls_config": {"Model": {"ReuseFactor": 0}}}, "whole number"),
        ({"hls_config": {"Model": {"Strategy": "distributed_arithmetic"}}}, "no Strategy"),
        ({"hls_config": {"LayerName": {"lsat": {"ReuseFactor": 2}}}}, "no layer 'lsat'"),
    ],
)
def test_a_setting_that_cannot_be_met_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        converted(build(), tmp_path, VITIS, **options)


@pytest.mark.parametrize(("period", "fast"), [(10, 0), (3.3, 1), ("300MHz", 1)])
def test_the_rtl_is_built_for_its_clock_period(tmp_path, period, fast):
    converted(build(), tmp_path, "GaitcueRTL", clock_period=period).write()
    (package,) = tmp_path.rglob("gaitcue_pkg.sv")
    assert f"Fast = {fast};" in package.read_text()


@pytest.mark.parametrize(("period", "message"), [(1, "at most 645 MHz"), (0, "nanoseconds"), ("soon", "nanoseconds")])
@pytest.mark.parametrize("backend", ["GaitcueRTL", "GaitcueVitis"])
def test_a_clock_period_that_no_design_can_meet_is_refused(tmp_path, backend, period, message):
    with pytest.raises(InputError, match=message):
        converted(build(), tmp_path, backend, clock_period=period).write()


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        (VITIS, {"size": "tiny"}, "no use for size"),
        (VITIS, {"io_type": "io_parallel"}, "no use for io_type"),
        (VITIS, {"hls_config": {"Model": {"Strategy": "Latency"}}}, "'Latency' is not used"),
        (VITIS, {"hls_config": {"Model": {"Precision": "fixed<4,2>"}}}, "Precision is not used"),
        ("GaitcueRTL", {"hls_config": {"Model": {"ReuseFactor": 4}}}, "no use for ReuseFactor"),
        ("GaitcueRTL", {"hls_config": {"Model": {"Strategy": "Latency"}}, "size": "tiny"}, "asks for a shared array"),
        ("GaitcueRTL", {"hls_config": {"LayerName": {"last": {"Strategy": "Latency"}}}}, "unrolled whole"),
    ],
)
def test_a_setting_that_changes_nothing_is_warned_of(tmp_path, backend, options, message):
    with pytest.warns(UserWarning, match=message):
        converted(build(), tmp_path, backend, **options)


def test_the_latency_strategy_unrolls_the_graph_and_equals_keras(tmp_path):
    model = build(two_layers)
    graph = converted(model, tmp_path, hls_config={"Model": {"Strategy": "Latency", "ReuseFactor": 1}})
    graph.compile()
    x = inputs_for(model)
    assert np.array_equal(graph.predict(x), model(x))
    assert graph.engine.control.read("rows") == 0
    assert (tmp_path / "gaitcue_unrolled_network.sv").is_file()


def test_a_model_too_large_for_the_latency_strategy_keeps_the_array(paper, tmp_path):
    with pytest.warns(UserWarning, match=r"layers share an array.*LUTs"):
        graph = convert(paper, output_dir=tmp_path, hls_config={"Model": {"Strategy": "Latency"}})
    graph.write()
    assert (tmp_path / "gaitcue_array.sv").is_file()


def test_a_window_shorter_than_the_networks_memory_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="restart it for each window"):
        converted(build(two_layers, lambda x: score(x[:, -1]), time=6), tmp_path)


@pytest.mark.parametrize("backend", ["Vitis", "Vivado", "Quartus", "Catapult", "oneAPI", "Libero"])
def test_every_stock_back_end_refuses_a_dilation_that_it_would_ignore(tmp_path, monkeypatch, backend):
    # Libero's back end wants its tool on the path before it reads any model.
    (tmp_path / "shls").touch(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:/usr/bin:/bin")
    same = {"padding": "same", "name": "odd"}
    for layer, shape in (
        (L.Conv1D(4, 3, dilation_rate=2, **same), (16, 3)),
        (L.DepthwiseConv1D(3, dilation_rate=2, **same), (16, 3)),
        (L.SeparableConv1D(4, 3, dilation_rate=2, **same), (16, 3)),
        (L.Conv2D(4, (1, 3), dilation_rate=(1, 2), **same), (4, 16, 3)),
    ):
        inputs = keras.Input(shape)
        with pytest.raises(InputError, match="'odd' is dilated"):
            hls4ml.converters.keras_v2_to_hls(stock_config(keras.Model(inputs, layer(inputs)), tmp_path, backend))


def stock_config(model, folder, backend):
    """As `convert_from_keras_model` makes it. That function cannot take a Keras 2 model beside Keras 3."""
    settings = {"KerasModel": model, "HLSConfig": {"Model": {"Precision": "fixed<16,6>", "ReuseFactor": 1}}}
    return hls4ml.utils.config.create_config(str(folder), backend=backend) | settings


def test_a_stock_back_end_still_takes_an_undilated_model(tmp_path):
    converted(build(), tmp_path)
    graph = hls4ml.converters.keras_v2_to_hls(stock_config(build(), tmp_path, "Vitis"))
    assert graph.get_output_variables()[0].shape == [80, 1]


@pytest.mark.parametrize("seed", [0, slow(1), 2, 3, 4, slow(5), 6, 7])
def test_random_networks_come_back_from_qkeras_and_hls4ml_unchanged(tmp_path, seed):
    model = random_model(seed, front_end={0: FIRST, 1: SWING}.get(seed), channels=6, version=(1, 2, 5)[seed % 3])
    samples = hard_samples(np.random.default_rng(seed), 400, 6)
    expected = ReferenceEngine(model).tensors(samples[:40])
    for engine in [QKerasEngine(model), HlsEngine(model)] if seed in (1, 2, 5) else [QKerasEngine(model)]:
        engine.chunk_samples = 150
        assert_exact(engine, samples)
        assert all(np.array_equal(values, expected[n]) for n, values in engine.tensors(samples[:40]).items())
    back = model_of(convert(model, "GaitcueRTL", tmp_path))
    assert np.array_equal(ReferenceEngine(back).run(samples), ReferenceEngine(model).run(samples))


@pytest.mark.parametrize("seed", range(18))
def test_random_networks_of_every_width_are_exact_in_qkeras_and_through_the_graph(seed):
    model = random_model(seed, max_width=6, max_dilation=4, version=7, widths=(8 + seed % 9, 16 - seed * 5 % 9))
    samples = hard_samples(np.random.default_rng(seed), 400, 3)
    engine = QKerasEngine(model)
    engine.chunk_samples = 151
    assert_exact(engine, samples)
    assert network_tag(through_graph(model).network) == network_tag(model.network)


@pytest.mark.parametrize("widths", [range(8, 17, 4), slow(range(9, 16))])
def test_random_networks_of_many_widths_are_exact_in_c_simulation_layer_by_layer(widths):
    parts = [random_model(bits, max_width=3, max_dilation=4, version=7, widths=(24 - bits, bits)) for bits in widths]
    model = side_by_side([load_model(STORED / "model-7.gaitcue"), *parts])
    samples = hard_samples(np.random.default_rng(0), 300, 3)
    engine = HlsEngine(model)
    assert_exact(engine, samples)
    assert_layers_exact(engine.simulation, samples)


def test_a_long_window_stays_in_ram_and_its_sums_pass_32_bits(tmp_path):
    rng = np.random.default_rng(0)
    weights = rng.integers(-(2**15), 2**15, (9, 128, 4)).astype(np.int16)
    weights[..., 0] = -(2**15)
    long = Conv("long", 0, weights, np.full(4, 2**38), 2, 15, Format(0, bits=16), groups=2, weight_bits=16)
    model = Model(Network(256, Format(10, bits=16), (long,)))
    graph = convert(model, VITIS, tmp_path)
    graph.compile()
    assert_exact(graph.engine, hard_samples(rng, 60, 256))
    conversion = graph.conversion
    needs = TopFunction(conversion.model.network, conversion.tiles).needs
    assert needs.flip_flops == 16 * (256 + 256 + 4 + 4), "the sample, both tensors and the answer, but no window"
    assert needs.memory_bits > 16 * (weights.size + 16 * 256)
    assert not needs._replace(flip_flops=141_121).fits(find_part("xczu3eg"))


def test_a_context_and_the_slow_front_end_are_exact_in_qkeras_and_in_c_simulation():
    model = random_model(12, max_width=5, max_dilation=4, front_end=SLOW, version=6)
    samples = hard_samples(np.random.default_rng(0), 300, 3)
    assert gate_matters(model, samples)
    for engine in (QKerasEngine(model), HlsEngine(model)):
        engine.chunk_samples = 70
        assert_exact(engine, samples)
        assert_exact(engine, samples[:50])


@pytest.mark.parametrize("name", ["default", slow(SMALL_MODEL), slow("paper")])
def test_the_shipped_models_are_exact_in_qkeras_and_in_c_simulation(name, samples, tmp_path):
    model = load_model(name)
    for engine in (QKerasEngine(model), HlsEngine(model)):
        with engine:
            assert_exact(engine, samples)
            assert_exact(engine, hard_samples(np.random.default_rng(0), 900, 3))
    back = model_of(convert(model, "GaitcueRTL", str(tmp_path)))
    config = config_for(model.network)
    assert pack(back, config).rows == pack(model, config).rows


def test_hls_writes_a_streaming_vitis_project_and_the_rtl(run, tmp_path):
    out = tmp_path / "a folder"
    printed = json.loads(run("hls", "--model", "paper", "--out", out, "--json").out)
    assert printed["size"] == "zu3eg"
    assert 150 < printed["vitis_multipliers"] <= 240
    assert 500 >= printed["vitis_latency_cycles"] > printed["vitis_interval_cycles"] > 62_272 / 2 / 240
    assert "xczu3eg-sfva625-1-i" in (out / "vitis/project.tcl").read_text()
    assert (out / "vitis/firmware/stages.h").read_text().count("nnet::convolve<") == 8
    sizes = [len(path.read_text().split(",")) for path in (out / "vitis/firmware/weights").glob("w*.txt")]
    assert sum(sizes) == 62_272, "no kernel is stuffed with zeros"
    assert len(np.unique(np.loadtxt(out / "vitis/tb_data/tb_output_predictions.dat"))) > 20
    assert all((out / "rtl" / name).is_file() for name in (out / "rtl/gaitcue.f").read_text().split())


@pytest.mark.slow
def test_a_wide_layer_travels_in_streams_that_vitis_takes_and_stays_exact(tmp_path):
    rng = np.random.default_rng(0)

    def conv(source, shape, groups=1):
        weights = rng.integers(-30, 30, shape).astype(np.int8)
        return Conv("c", source, weights, np.zeros(shape[2], np.int32), 1, 7, Format(4), groups=groups)

    layers = (conv(0, (1, 3, 515)), conv(1, (2, 1, 515), 515), Add("a", (1, 2, 1), Format(4)), conv(3, (1, 515, 2)))
    model = Model(Network(3, Format(5), layers))
    graph = convert(model, VITIS, tmp_path)
    graph.compile()
    assert_exact(graph.engine, hard_samples(rng, 30, 3))
    streams = re.findall(r"nnet::array<ap_\w+<(\d+).*, (\d+)>", (tmp_path / "firmware/stages.h").read_text())
    assert max(int(bits) * int(lanes) for bits, lanes in streams) == 8 * 515 // 5, "whole, it would pass 4,096 bits"


@pytest.fixture
def vitis(tmp_path, monkeypatch):
    """A stand-in for Vitis, which has not run this project. It leaves the report that the test gives it."""
    program = tmp_path / "vitis-run"
    program.write_text(f"#!{sys.executable}\n{Path(__file__).with_name('vitis_stand_in.py').read_text()}")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:/usr/bin:/bin")


def test_build_prints_the_report_and_keeps_the_log_out_of_the_json(run, vitis, tmp_path, monkeypatch):
    arguments = ("hls", "--model", Path(__file__).parents[1] / "stored/model-1.gaitcue", "--out", tmp_path, "--build")
    result = json.loads(run(*arguments, "--json").out)
    assert [result[key] for key in ("latency_cycles", "interval_cycles", "dsps")] == [412, 300, 200]
    assert "stand-in" in (tmp_path / "vitis/build_stdout.log").read_text()
    monkeypatch.setenv("FAULT", "uncounted")
    assert json.loads(run(*arguments, "--json").out)["latency_cycles"] is None
    for fault, message in {
        "no report": "no synthesis report",
        "too large": "needs 361 dsps of 360",
        "too slow": "10.2 ns for a clock of 10 ns",
        "crash": "Vitis failed",
    }.items():
        monkeypatch.setenv("FAULT", fault)
        assert message in run(*arguments, code=1).err
    (tmp_path / "vitis-run").unlink()
    assert "vitis-run" in run(*arguments, code=2).err


@pytest.mark.parametrize(
    "options",
    [
        {"project_name": "tcn-v2"},
        {"part": "x[puts ZZ]"},
        {"namespace": "a { int b"},
        {"clock_period": "10; exit"},
        {"clock_uncertainty": "[exit]"},
    ],
)
def test_a_setting_that_would_become_code_is_refused(tmp_path, default, options):
    with pytest.raises(InputError, match=f"{next(iter(options))} is .*; it takes"):
        convert(default, VITIS, tmp_path / "out", **options).write()
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:That ReuseFactor asks")
def test_only_the_users_own_reuse_factor_unrolls_whatever_the_order_of_the_keys(tmp_path):
    model = build(lambda x: unit(unit(x, 32), 32))
    asked = [{"ReuseFactor": 1, "Precision": "fixed<16,6>"}, {"Precision": "fixed<16,6>", "ReuseFactor": 1}]
    unasked = {"Precision": "fixed<16,6>"}
    found = []
    for settings in (*asked, unasked, unasked):
        found.append(converted(model, tmp_path, VITIS, hls_config={"Model": settings}).conversion.multipliers)
    assert found == [592, 592, 144, 144]
