"""The Vivado scripts, under tclsh with recording stand-ins. Vivado itself has not run them."""

import json
import re
import subprocess
import zipfile
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyslang
import pytest

from gaitcue import Model, load_model, save_model
from gaitcue.cli.engines import engine_maker
from gaitcue.core.choosing import config_for
from gaitcue.core.image import pack
from gaitcue.core.sources import render, write_rtl
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Conv
from gaitcue.model.network import Network
from gaitcue.synthesis import vivado
from gaitcue.synthesis.boards import BOARD_NAMES, load_board
from gaitcue_host import measure_latency

# What each AMD block must have connected, as configured, from its product guide.
NEEDED = {
    "zynq_ultra_ps_e": "pl_clk0 pl_resetn0 maxihpm0_fpd_aclk saxihp0_fpd_aclk pl_ps_irq0 M_AXI_HPM0_FPD S_AXI_HP0_FPD",
    "processing_system7": "FCLK_CLK0 FCLK_RESET0_N M_AXI_GP0_ACLK S_AXI_HP0_ACLK IRQ_F2P M_AXI_GP0 S_AXI_HP0",
    "gaitcue_ip": "aclk aresetn s_axi s_axis m_axis beat_o irq_o",
    "gaitcue_tcn_kernel": "ap_clk ap_rst_n s_axi_control s_axis m_axis beat_o interrupt",
    "gaitcue_fan": "waves_i fan_o",
    "axi_dma": "s_axi_lite_aclk m_axi_mm2s_aclk m_axi_s2mm_aclk axi_resetn "
    "S_AXI_LITE M_AXI_MM2S M_AXI_S2MM M_AXIS_MM2S S_AXIS_S2MM",
    "proc_sys_reset": "slowest_sync_clk ext_reset_in interconnect_aresetn peripheral_aresetn",
    "smartconnect": "aclk aresetn",
    "axi_intc": "s_axi_aclk s_axi_aresetn s_axi intr irq",
}


@pytest.fixture
def no_wheel(monkeypatch):
    monkeypatch.setattr(vivado, "_gather_software", lambda *_: None)


def calls_in(work):
    return [line.split("\t") for line in (work / "calls.txt").read_text().splitlines()]


DESIGNS = [(board, "rtl") for board in BOARD_NAMES] + [(board, "hls") for board in ("pynq-z2", "kv260")]


@pytest.mark.parametrize(("name", "core"), DESIGNS)
def test_everything_is_connected(run, stand_ins, no_wheel, tmp_path, name, core):
    odd = tmp_path / 'my [boards] $x "y" \\ é'
    run("bitstream", "--board", name, "--core", core, "--out", tmp_path / "out", "--board-files", odd)
    board = load_board(name)
    work = tmp_path / "out-vivado"
    calls = calls_in(work)
    assert ["set_param", "board.repoPaths", f"{{{odd}}}"] in calls
    assert ["create_project", "-force", "gaitcue", "project", "-part", board.part] in calls
    assert f"PACKAGE_PIN {board.cue_pin} " in (work / "cue.xdc").read_text()
    assert ("PACKAGE_PIN A12 " in (work / "cue.xdc").read_text()) == (name == "kv260")

    settings = {}
    for call in calls:
        if call[:2] == ["set_property", "-dict"]:
            words = call[2].replace("CONFIG.", "").split()
            settings[call[3]] = dict(zip(words[::2], words[1::2], strict=True))
    sample_bits = int(settings["dma"]["c_m_axis_mm2s_tdata_width"])
    if core == "rtl":
        added = {call[-1] for call in calls if call[0] == "add_files"}
        assert {f"rtl/{path.name}" for path in (work / "rtl").iterdir() if path.suffix != ".f"} <= added
        assert f"[{sample_bits - 1}:0] s_axis_tdata" in (work / "rtl/gaitcue_ip.v").read_text()
    else:
        assert f"ap_axiu<{sample_bits}, " in (work / "vitis/firmware/gaitcue_tcn_kernel.cpp").read_text()
        assert board.part in (work / "vitis/project.tcl").read_text()

    needed = {"cue", "fan_en_b", "ps/emio_ttc0_wave_o"} if board.fan_pin else {"cue"}
    for *_, kind, cell in (call for call in calls if call[0] == "create_bd_cell"):
        assert not kind.startswith("xilinx.com:ip") or kind.endswith(":3.10"), "the newest version"
        pins = NEEDED[kind.split(":")[2] if ":" in kind else kind].split()
        for side in "SM":
            interfaces = int(settings.get(cell, {}).get(f"NUM_{side}I", 0))
            pins += [f"{side}{n:02}_AXI" for n in range(interfaces)]
        needed |= {f"{cell}/{pin}" for pin in pins}

    links = [call[1:] for call in calls if call[0] in ("connect_bd_net", "connect_bd_intf_net")]
    assert {pin for link in links for pin in link} == needed
    assert max(Counter(sink for _, sink in links).values()) == 1, "a pin has two drivers"
    assert len({source for source, sink in links if sink.lower().endswith("clk")}) == 1
    assert all(source.startswith("resets/") for source, sink in links if sink.endswith(("resetn", "rst_n")))
    assert_the_drivers_hand_off_file_describes(calls, board, core)


def assert_the_drivers_hand_off_file_describes(calls, board, core):
    template = Path(__file__).parents[1] / "host/board/gaitcue.hwh.j2"
    system = ElementTree.fromstring(render(template, processor=board.processor, hls=core == "hls"))
    mapped = [call for call in calls if call[:3] == ["assign_bd_address", "-target_address_space", "ps/Data"]]
    assert {(call[-1], int(call[4], 16)) for call in mapped} == {
        (f"{each.get('INSTANCE')}/{each.get('SLAVEBUSINTERFACE')}", int(each.get("BASEVALUE"), 16))
        for each in system.iter("MEMRANGE")
    }
    for module in system.iter("MODULE"):
        for port in module.findall("PORTS/PORT[@DIR='I']"):
            source = port.find("CONNECTIONS/CONNECTION")
            pins = [f"{source.get('INSTANCE')}/{source.get('PORT')}", f"{module.get('INSTANCE')}/{port.get('NAME')}"]
            assert ["connect_bd_net", *pins] in calls


@pytest.mark.parametrize("core", ["rtl", "hls"])
def test_scripts_only_needs_no_tools_and_builds_elsewhere(run, stand_ins, tmp_path, monkeypatch, core):
    with monkeypatch.context() as without_tools:
        without_tools.setenv("PATH", "")
        printed = run("bitstream", "--board", "zcu104", "--core", core, "--scripts-only", "--out", tmp_path / "a").out
    elsewhere = (tmp_path / "a").rename(tmp_path / "b")
    for command in printed.splitlines()[1:]:
        subprocess.run(command, shell=True, cwd=elsewhere, check=True)
    assert (elsewhere / "gaitcue.bit").is_file()


def test_the_older_vitis_hls_exports_the_kernel_and_without_either_it_says_so(run, stand_ins, no_wheel, tmp_path):
    command = ("bitstream", "--core", "hls", "--out", tmp_path / "out")
    older = (stand_ins / "vitis-run").rename(stand_ins / "vitis_hls")
    run(*command)
    older.unlink()
    assert "Neither vitis-run nor vitis_hls" in run(*command, code=2).err


def test_a_memory_file_that_synthesis_does_not_find_fails_the_build(run, stand_ins, no_wheel, tmp_path, monkeypatch):
    monkeypatch.setenv("LOSE", "gaitcue_weights_0000.mem")
    assert "8-4445" in run("bitstream", "--out", tmp_path / "out", code=1).err
    assert ["set_msg_config", "-id", "Synth 8-4445", "-new_severity", "ERROR"] in calls_in(tmp_path / "out-vivado")
    assert not (tmp_path / "out-vivado/gaitcue.bit").exists()


def test_an_unrolled_core_widens_the_dmas_results(run, stand_ins, no_wheel, tmp_path):
    conv = Conv("c", 0, np.ones((1, 3, 5), np.int8), np.zeros(5, np.int32), 1, 7, Format(5))
    save_model(Model(Network(3, Format(5), (conv,))), tmp_path / "five.gaitcue")
    run("bitstream", "--model", tmp_path / "five.gaitcue", "--size", "unrolled", "--out", tmp_path / "out")
    assert "c_m_axi_s2mm_data_width 256" in (tmp_path / "out-vivado/calls.txt").read_text()
    assert "[255:0] m_axis_tdata" in (tmp_path / "out-vivado/rtl/gaitcue_ip.v").read_text()


def test_the_array_is_chosen_for_the_part_and_one_too_large_is_refused(run, tmp_path):
    command = ("bitstream", "--model", "paper", "--scripts-only", "--out", tmp_path)
    assert "size large" in run(*command, "--board", "pynq-z2").out
    assert "size zu3eg" in run(*command, "--board", "kv260").out
    assert "256 of 220 DSPs" in run(*command, "--board", "pynq-z2", "--size", "zu3eg", code=2).err


OWN_BOARD = {"part": "xc7z010clg400-1", "vivado_name": "arty-z7-10", "cue_pin": "R14", "io_standard": "LVCMOS33"}


def test_a_users_own_board_is_one_file(run, stand_ins, no_wheel, tmp_path):
    (tmp_path / "mine.json").write_text(json.dumps(OWN_BOARD | {"dsps": 20}), encoding="utf-8-sig")
    assert "size small" in run("bitstream", "--board", tmp_path / "mine.json", "--out", tmp_path / "out").out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(OWN_BOARD | {"cue_pin": "R14}; exit"}), "takes a package pin"),
        (json.dumps(OWN_BOARD | {"vivado_name": None}), "vivado_name is missing"),
        (json.dumps(OWN_BOARD | {"part": "xc7a35tcpg236-1"}), "a Zynq's full name"),
        (json.dumps(OWN_BOARD | {"part": "xczu19eg-ffvc1760-2-e"}), "Give its luts, dsps, block_rams"),
        (json.dumps(OWN_BOARD | {"dsps": "many"}), "a whole number"),
        (json.dumps(OWN_BOARD | {"cue": "R14"}), "no key 'cue'"),
        ("[]", "one object"),
        ("{part: 1}", "not JSON"),
    ],
)
def test_a_bad_board_file_is_refused_with_its_fault(run, tmp_path, text, message):
    (tmp_path / "mine.json").write_text(text)
    assert message in run("bitstream", "--board", tmp_path / "mine.json", "--scripts-only", code=2).err


@pytest.mark.slow
@pytest.mark.parametrize(("board", "wheel"), [("ultrazed-iocc", "cp312*aarch64"), ("pynq-z2", "cp310*armv7l")])
def test_the_folder_is_ready_to_copy(run, stand_ins, tmp_path, board, wheel):
    run("bitstream", "--board", board, "--out", tmp_path / "out")
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert {*vivado.PRODUCTS, "model.gaitcue", "install.py"} < names
    assert sum(name.endswith(".ipynb") for name in names) == 3
    assert list((tmp_path / "out/wheels").glob(f"python_calamine-*-{wheel}.whl"))
    with zipfile.ZipFile(next((tmp_path / "out").glob("gaitcue-*.whl"))) as ours:
        shipped = set(ours.namelist())
    assert {
        "gaitcue_host/dma.py",
        "gaitcue/hw/boards/pynq-z2.json",
        "gaitcue/hw/driver/gaitcue.c",
        "gaitcue/hw/rtl/top/gaitcue_top.sv",
        "gaitcue/model/shipped/default.gaitcue",
    } < shipped


@pytest.mark.parametrize("board", ["ultra96v2", "ultrazed-iocc", "pynq-z2"])
@pytest.mark.parametrize("clock", [10, 100, 250])
def test_the_clock_is_the_one_asked_for(run, stand_ins, no_wheel, tmp_path, board, clock):
    run("bitstream", "--board", board, "--clock", clock, "--out", tmp_path / "out")
    (obtained,) = (call[1] for call in calls_in(tmp_path / "out-vivado") if call[0] == "launch_runs")
    assert float(obtained) == pytest.approx(clock, rel=0.01)


@pytest.mark.parametrize("board", ["ultra96v2", "ultrazed-iocc", "pynq-z2", "kv260"])
def test_a_clock_that_the_board_cannot_give_fails_before_the_long_build(run, stand_ins, no_wheel, tmp_path, board):
    assert "not 230" in run("bitstream", "--board", board, "--clock", 230, "--out", tmp_path / "out", code=1).err
    assert "launch_runs" not in [call[0] for call in calls_in(tmp_path / "out-vivado")]
    assert not (tmp_path / "out").exists()


def test_a_clock_beyond_the_processors_is_refused_at_once(run, tmp_path):
    command = ("bitstream", "--clock", 333, "--scripts-only", "--out", tmp_path / "out")
    assert "250 MHz at most" in run(*command, "--board", "pynq-z2", code=2).err
    assert not (tmp_path / "out").exists()
    run(*command, "--board", "kv260")


@pytest.mark.parametrize(("core", "clock"), [("rtl", 100), ("rtl", 250), ("hls", 100)])
def test_the_build_gives_the_energy_of_a_decision(run, stand_ins, no_wheel, tmp_path, core, clock):
    printed = run("bitstream", "--core", core, "--clock", clock, "--out", tmp_path / "out").out
    summary = (tmp_path / "out/energy.txt").read_text()
    cycles = int(re.search(r"every (\d+) cycles", summary)[1])
    engine = "pynq-sim" if core == "rtl" else "pynq-sim-hls"
    if clock == 100:
        with engine_maker(engine)(load_model("default")) as board:
            assert cycles == measure_latency(board, 2)["interval_cycles"]
    stated = re.findall(r"(.+): (\S+) W, (\S+) uJ a decision", summary)
    assert [(part, float(watts), float(microjoules)) for part, watts, microjoules in stated] == [
        ("The core, dynamic", 0.2, pytest.approx(0.2 * cycles / clock, rel=0.005)),
        ("The whole chip", 2.5, pytest.approx(2.5 * cycles / clock, rel=0.005)),
    ]
    assert summary in printed


def test_a_power_too_small_to_state_costs_no_bitstream(run, stand_ins, no_wheel, tmp_path, monkeypatch):
    monkeypatch.setenv("CORE_W", "<0.001")
    run("bitstream", "--out", tmp_path / "out")
    assert "The core, dynamic: power.rpt has no figure" in (tmp_path / "out/energy.txt").read_text()
    assert (tmp_path / "out/gaitcue.bit").exists()


@pytest.mark.parametrize("slack", ["-0.01", ""])
def test_missed_timing_fails_and_leaves_no_bitstream(run, stand_ins, no_wheel, tmp_path, monkeypatch, slack):
    monkeypatch.setenv("SLACK", slack)
    assert "Timing is missed" in run("bitstream", "--out", tmp_path / "out", code=1).err
    assert not (tmp_path / "out").exists()
    assert not (tmp_path / "out-vivado/gaitcue.bit").exists()


def test_without_vivado_it_says_so_in_one_line(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (line,) = run("bitstream", "--out", tmp_path / "out", code=2).err.splitlines()
    assert "Vivado is not on PATH" in line
    assert list(tmp_path.iterdir()) == []


def with_a_long_history():
    """32 channels, with dilations up to 512."""
    weights = np.ones((3, 32, 32), np.int8)
    layers = tuple(Conv("c", n, weights, np.zeros(32, np.int32), 2**n, 7, Format(5)) for n in range(10))
    return Model(Network(32, Format(5), layers))


@pytest.mark.parametrize(("name", "size"), [("paper", "tiny"), ("paper", "max"), ("long", "auto"), ("long", "tiny")])
def test_the_rtl_elaborates_in_slang_and_no_variable_is_too_large_for_vivado(tmp_path, name, size):
    model = with_a_long_history() if name == "long" else load_model(name)
    config = config_for(model.network, size)
    compilation = pyslang.ast.Compilation()
    for source in write_rtl(tmp_path, config, pack(model, config)):
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(source)))
    assert not [each for each in compilation.getAllDiagnostics() if each.isError()]
    bits = []

    def note_width(node):
        if isinstance(node, pyslang.ast.VariableSymbol):
            bits.append(node.type.bitstreamWidth)

    compilation.getRoot().visit(note_width)
    assert 8000 < max(bits) <= 1_000_000
