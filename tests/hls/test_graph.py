"""The graph is the one hand-over: whatever is done to its nodes, both back ends follow."""

import subprocess
import sys

import numpy as np
import pytest
from hls4ml.model.flow import register_flow
from hls4ml.model.optimizer import OptimizerPass, register_pass
from hls4ml.model.types import FixedPrecisionType

from gaitcue import InputError, Model, ReferenceEngine, load_model
from gaitcue.core.choosing import config_for
from gaitcue.core.image import pack
from gaitcue.model.band_energy import FIRST, SLOW, SWING
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Lookup, Mask
from gaitcue.model.model_file import SHIPPED
from gaitcue.model.network import Network
from gaitcue.runtime.engine import check_equal
from gaitcue_hls import convert, model_of
from gaitcue_hls.project import through_graph
from gaitcue_sim.random_models import hard_samples, random_model
from keras_models import build, converted, inputs_for, unit
from support import SMALL_MODEL

BACKENDS = ("GaitcueRTL", "GaitcueVitis")


def layers(*names, dilation=2):
    def middle(x):
        for name in names:
            x = unit(x, name=name, dilation_rate=dilation if name == "first" else 1)
        return x

    return build(middle)


class ReverseTaps(OptimizerPass):
    def match(self, node):
        return node.name == "first"

    def transform(self, model, node):
        node.weights["weight"].data = node.weights["weight"].data[::-1]
        return False


register_flow("reverse_taps_flow", [register_pass("reverse_taps", ReverseTaps)])


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
def test_both_back_ends_follow_a_pass_and_edits_to_the_nodes(tmp_path, backend):
    original = layers("first", "second", "third")
    graph = converted(original, tmp_path, backend, hls_config={"Flows": ["reverse_taps_flow"]})
    graph.graph["first"].set_attr("dilation", 3)
    graph.remove_node(graph.graph["second"])
    graph.graph["third"].weights["weight"].data[1] = 0.25
    graph.graph["third"].weights["bias"].data *= -1
    graph.compile()

    edited = layers("first", "third", dilation=3)
    for name in ("first", "third", "last"):
        edited.get_layer(name).set_weights(original.get_layer(name).get_weights())
    first, third = (edited.get_layer(name) for name in ("first", "third"))
    first.kernel.assign(first.kernel[::-1])
    third.kernel[1].assign(np.full((4, 4), 0.25, np.float32))
    third.bias.assign(-third.bias)
    x = inputs_for(original)
    assert np.array_equal(graph.predict(x), edited(x))
    assert not np.array_equal(edited(x), original(x))


@pytest.mark.parametrize("backend", BACKENDS)
def test_both_back_ends_follow_edits_to_a_table_and_a_mask(tmp_path, backend):
    form = Format(5)
    layers = (Lookup("bend", 0, form.integers.astype(np.int16), form), Mask("edges", 1, 0, 9, form))
    graph = convert(Model(Network(3, form, layers)), backend, tmp_path)
    table = graph.graph["t1_bend"].weights["table"]
    table.data = np.abs(table.data) // 1
    graph.graph["t2_edges"].set_attr("first", 4)
    graph.compile()
    x = np.full((12, 3), [-2.5, 0.5, 3.25])
    assert graph.predict(x).tolist() == 4 * [[0, 0, 0]] + 5 * [[2, 0, 3]] + 3 * [[0, 0, 0]]


@pytest.fixture
def graph(tmp_path):
    return convert(load_model(SMALL_MODEL), "GaitcueVitis", tmp_path)


def test_the_nodes_hold_real_weights_and_hls4mls_precisions_which_may_be_changed(graph):
    mix = load_model(SMALL_MODEL).network.convs[0]
    node = graph.graph["t1_mix"]
    assert np.array_equal(node.weights["weight"].data, mix.weights / 128)
    assert str(node.get_output_variable().type.precision) == "ufixed<8,3,RND_CONV,SAT,0>"
    node.get_output_variable().type.precision = FixedPrecisionType(6, 2, False, "RND_CONV", "SAT")
    node.weights["weight"].update_precision(FixedPrecisionType(4, 1))
    node.weights["weight"].data[0, :2, 0] = [0.3, 5]
    with pytest.warns(UserWarning, match="values of the weight of 't1_mix' saturate"):
        changed = model_of(graph).network.convs[0]
    assert (changed.output.bits, changed.output.fraction_bits, changed.weight_fraction_bits) == (6, 4, 3)
    assert changed.weights[0, :2, 0].tolist() == [2, 7]


def test_a_nodes_reuse_factor_sets_its_multipliers(graph):
    before = graph.conversion.multipliers
    node = graph.graph["t1_mix"]
    # Two of its filters share each multiplier.
    own = node.weights["weight"].data.size // node.get_attr("reuse_factor") // 2
    node.set_attr("reuse_factor", 10**6)
    assert graph.conversion.multipliers == before - own + 1


def truncating(graph):
    graph.graph["t1_mix"].get_output_variable().type.precision = FixedPrecisionType(8, 3)


def too_wide(graph):
    graph.graph["t1_mix"].get_output_variable().type.precision = FixedPrecisionType(17, 6, True, "RND_CONV", "SAT")


def with_a_stock_node(graph):
    node = graph.make_node("Activation", "bent", {"activation": "tanh"}, ["tensor0"])
    graph.insert_node(node, before=graph.graph["t1_mix"])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda graph: graph.graph.clear(), "exactly one StreamOutput"),
        (lambda graph: graph.graph.pop("t1_mix"), "no earlier node gives tensor1"),
        (lambda graph: graph.graph["t1_mix"].weights["bias"].data.fill(np.nan), "'t1_mix'.*NaN"),
        (truncating, "'t1_mix'.*rounds by RND_CONV"),
        (too_wide, "'t1_mix'.*17 bits"),
        (with_a_stock_node, "'bent'.*have no Activation"),
    ],
)
def test_a_graph_that_cannot_be_built_is_refused_and_nothing_is_written(tmp_path, backend, edit, message):
    graph = convert(load_model(SMALL_MODEL), backend, tmp_path / "out")
    edit(graph)
    with pytest.raises(InputError, match=message):
        graph.write()
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_model_gives_the_same_tables_through_the_graph(name):
    model = load_model(name)
    config = config_for(model.network)
    assert pack(through_graph(model), config) == pack(model, config)
    assert model_of(convert(model)).sites == model.sites


@pytest.mark.parametrize(("seed", "version"), list(enumerate([1, 2, 5, 6] * 10 + [8] * 10)))
def test_a_random_model_gives_the_same_integers_through_the_graph(seed, version):
    front_end = (FIRST, SWING, SLOW, None, None)[seed % 5]
    model = random_model(seed, front_end=front_end, channels=6, version=version)
    samples = hard_samples(np.random.default_rng(seed), 100, 6)
    back = through_graph(model)
    assert back.network.has_context == model.network.has_context
    check_equal(ReferenceEngine(back).run(samples), ReferenceEngine(model).run(samples), "the graph", "test")


def test_a_model_file_reaches_both_projects_without_tensorflow(tmp_path):
    script = "import sys, gaitcue.cli; gaitcue.cli.main(sys.argv[1:]); assert 'tensorflow' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, "hls", "--out", tmp_path], check=True)
    assert (tmp_path / "vitis/firmware/gaitcue_tcn.cpp").is_file()
