from dataclasses import replace

import numpy as np
import pytest

from gaitcue import ReadOptions, ReferenceEngine, VerificationError, load_model, read_recording
from gaitcue.core.choosing import config_for
from gaitcue.core.image import pack
from gaitcue.core.sources import write_rtl
from gaitcue.model.band_energy import SLOW
from gaitcue.recordings.synthetic import synthetic_samples
from gaitcue.signals import runs
from gaitcue_sim.cocotb_runner import run_core_bench, run_wearable_bench
from gaitcue_sim.random_models import hard_samples, random_model, with_active_gate
from support import STORED, gate_matters

WIDE = random_model(2)


@pytest.mark.parametrize(("model", "size"), [(WIDE, "6x3"), (random_model(7, max_width=13, version=2), "8x2")])
def test_odd_widths_and_long_dilations_on_the_axi_ports(model, size, samples):
    assert max(conv.dilation for conv in model.network.convs if conv.span) == 32
    if model is not WIDE:
        assert model.network.outputs > 1
    assert len(run_core_bench(model, samples[:150], size)) == 6


@pytest.mark.parametrize("size", ["4x2", "unrolled"])
def test_a_context_and_the_slow_front_end_on_the_axi_ports(size):
    model = random_model(12, max_width=5, max_dilation=4, front_end=SLOW, version=6)
    played = hard_samples(np.random.default_rng(0), 100, 3)
    assert gate_matters(model, played)
    assert len(run_core_bench(model, played, size)) == 6


def test_16_bits_and_every_kind_of_layer_on_the_axi_ports():
    model = load_model(STORED / "model-7.gaitcue")
    assert len(run_core_bench(model, hard_samples(np.random.default_rng(0), 100, 3), "4x2")) == 6


@pytest.mark.slow
def test_tables_masks_and_a_wide_sample_on_the_axi_ports():
    model = random_model(167, max_width=6, max_dilation=4, channels=18, version=5)
    assert model.network.lookups
    assert model.network.masks
    assert len(run_core_bench(model, hard_samples(np.random.default_rng(0), 100, 18), "4x2")) == 6


def test_the_bench_fails_on_one_wrong_bit_in_the_power_up_memory(samples, tmp_path):
    config = config_for(WIDE.network, "6x3")
    write_rtl(tmp_path, config, pack(WIDE, config))
    memory = tmp_path / "gaitcue_weights_0000.mem"
    words = memory.read_text().split()
    words[0] = f"{int(words[0], 16) ^ 0x4000:x}"
    memory.write_text("\n".join(words) + "\n")
    with pytest.raises(VerificationError, match="powers_up_holding_its_model"):
        run_core_bench(WIDE, samples[:150], "6x3", rtl=tmp_path)


def eager_on_a_walk(name):
    """Three seconds from cold are too few to reach a shipped threshold or to open its gate, so both are moved."""
    model = load_model(name)
    played = synthetic_samples(500, model.network.channels)[300:]
    model = replace(model, network=with_active_gate(model.network, played))
    middle = int(np.median(ReferenceEngine(model).run(played).score))
    eager = model.with_cue(on=middle, off=middle, confirm_samples=2, release_samples=2, pause_samples=30)
    assert np.ptp(ReferenceEngine(eager).run(played).beat.astype(int)) == 1
    return eager, played


def test_the_wearable_cues_and_logs_as_the_reference_does_and_loads_a_stored_model():
    assert len(run_wearable_bench(*eager_on_a_walk("imu"), only="on_a_recording|data_sheet|first_whole_slot")) == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["imu", "default"])
def test_the_wearable_at_its_pins_with_each_sensor(name):
    assert len(run_wearable_bench(*eager_on_a_walk(name))) == 11


@pytest.mark.slow
def test_the_wearable_survives_power_cuts_a_lost_host_and_a_full_log():
    assert len(run_wearable_bench(*eager_on_a_walk("imu"), ["endurance"])) == 3


@pytest.mark.slow
def test_the_wearable_cues_and_logs_a_whole_real_walk(stanford):
    imu = load_model("imu")
    (walk,) = read_recording(stanford / "pt5_visit_27.1_tbc_walklr_1_trial_1.csv", ReadOptions(imu.sites)).stretches
    assert len(runs(ReferenceEngine(imu).run(walk.samples).cue)[0]) > 1
    assert len(run_wearable_bench(imu, walk.samples, only="on_a_recording")) == 1
