"""The RTL documents its ports and parameters, and refuses parameters that it cannot work with."""

import itertools
import re
from dataclasses import replace

import pyslang
import pytest

from gaitcue import VerificationError
from gaitcue.core.choosing import config_for
from gaitcue.core.config import CoreConfig
from gaitcue.core.pipeline import USUAL
from gaitcue.core.sources import TOP, write_rtl
from gaitcue.synthesis import yowasp
from gaitcue.system.files import HARDWARE
from gaitcue_sim import toolchain


@pytest.fixture
def config(default):
    return config_for(default.network, "4x2")


def refusals(sources):
    """What slang reports from the RTL's own checks, as it elaborates the core."""
    manager = pyslang.SourceManager()
    compilation = pyslang.ast.Compilation()
    compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFiles([str(path) for path in sources], manager))
    report = pyslang.DiagnosticEngine.reportAll(manager, compilation.getAllDiagnostics())
    return "\n".join(re.findall(r"\$error encountered.*", report))


def test_a_generated_core_passes_its_own_checks(config, tmp_path):
    assert refusals(write_rtl(tmp_path, config)) == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": 5}, "Rows must be even"),
        ({"columns": 6}, "Columns must be 1 to Rows"),
        ({"sample_lanes": 6}, "SampleLanes must be a power of two"),
        ({"lookup_bits": 7}, "LookupBits must be 0, or at least"),
        ({"has_front_end": 0}, "need HasFrontEnd"),
        ({"layer_bits": 9}, "LayerBits must be 1 to 8"),
        ({"sum_bits": 16}, "SumBits must hold"),
        ({"program_bits": 1}, "longer than the prefetch"),
        ({"output_bits": 9}, "OutputBits must not exceed"),
        ({"channel_shift_bits": 6}, "ChannelShiftBits must be 0 to 5"),
        ({"extra_activation_bits": 9}, "ActivationBits must be 9 to 17"),
        ({"fast": 1}, "any front end in it must be pipelined"),
        ({"lean": 1, "context_bits": 2}, "ContextBits must be 0"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_limits(config, tmp_path, change, message):
    assert message in refusals(write_rtl(tmp_path, replace(config, **change)))


def test_verilator_refuses_a_bad_parameter(config, tmp_path):
    sources = write_rtl(tmp_path, replace(config, sample_lanes=6))
    with pytest.raises(VerificationError, match="SampleLanes must be a power of two"):
        toolchain.run(["verilator", "--lint-only", "--top-module", TOP, *sources], tmp_path)


def test_yosys_refuses_a_bad_parameter(config, tmp_path):
    sources = write_rtl(tmp_path, replace(config, sample_lanes=6))
    with pytest.raises(VerificationError, match="SampleLanes must be a power of two"):
        yowasp.yosys(sources, TOP, [], tmp_path)


@pytest.mark.parametrize("error", [-1, 1])
@pytest.mark.parametrize("fast", [0, 1])
@pytest.mark.parametrize("name", [name for name, _, _ in USUAL.latencies])
def test_the_rtl_refuses_a_latency_that_its_registers_do_not_have(config, tmp_path, monkeypatch, name, fast, error):
    config = replace(config, fast=fast, front_end_pipelined=fast)
    wrong = replace(config.pipeline, **{name: getattr(config.pipeline, name) + error})
    monkeypatch.setattr(CoreConfig, "pipeline", wrong)
    assert "Latency must be" in refusals(write_rtl(tmp_path, config))


@pytest.mark.parametrize("path", sorted(HARDWARE.rglob("*.sv")), ids=lambda path: path.name)
def test_every_port_and_parameter_has_a_comment(path):
    lines = [line.strip() for line in path.read_text().splitlines()]
    undocumented = []
    for above, line in itertools.pairwise(lines):
        if line.startswith(("input ", "output ", "parameter ")) and not above.startswith("//"):
            undocumented.append(line)
    assert undocumented == []
