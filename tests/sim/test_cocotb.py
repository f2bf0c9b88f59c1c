import numpy as np
import pytest

from gaitcue import ReferenceEngine, VerificationError
from gaitcue.core.config import CoreConfig
from gaitcue.core.image import pack
from gaitcue.core.sources import write_rtl
from gaitcue_sim.cocotb_runner import run_core_bench, run_wearable_bench
from gaitcue_sim.random_models import hard_samples, random_model

WIDE = random_model(2)


@pytest.mark.parametrize(("model", "size"), [(WIDE, "6x3"), (random_model(7, max_width=13, version=2), "8x2")])
def test_odd_widths_and_long_dilations_on_the_axi_ports(model, size, samples):
    assert max(conv.dilation for conv in model.network.convs if conv.span) == 32
    if model is not WIDE:
        assert model.network.outputs > 1
    assert len(run_core_bench(model, samples[:150], size)) == 6


@pytest.mark.slow
def test_tables_masks_and_a_wide_sample_on_the_axi_ports():
    model = random_model(167, max_width=6, max_dilation=4, channels=18, version=5)
    assert model.network.lookups
    assert model.network.masks
    assert len(run_core_bench(model, hard_samples(np.random.default_rng(0), 100, 18), "4x2")) == 6


def test_the_bench_fails_on_one_wrong_bit_in_the_power_up_memory(samples, tmp_path):
    config = CoreConfig.for_network(WIDE.network, "6x3")
    write_rtl(tmp_path, config, pack(WIDE, config))
    memory = tmp_path / "gaitcue_weights_0000.mem"
    words = memory.read_text().split()
    words[0] = f"{int(words[0], 16) ^ 0x4000:x}"
    memory.write_text("\n".join(words) + "\n")
    with pytest.raises(VerificationError, match="powers_up_holding_its_model"):
        run_core_bench(WIDE, samples[:150], "6x3", rtl=tmp_path)


@pytest.mark.slow
def test_the_wearable_cues_as_the_reference_does(default, samples):
    played = samples[1200:1400]
    # Three seconds from cold are too few to reach the shipped threshold. `gaitcue sim --wearable` plays longer.
    middle = int(np.median(ReferenceEngine(default).run(played).score))
    eager = default.with_cue(on=middle, off=middle)
    assert np.ptp(ReferenceEngine(eager).run(played).beat.astype(int)) == 1
    assert len(run_wearable_bench(eager, played)) == 5
