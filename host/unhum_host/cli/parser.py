"""The commands and their options. Importing this loads none of them, and no library."""

from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NoReturn

from unhum_boards.adc import ADCS
from unhum_boards.boards import BOARDS
from unhum_rtl.cores import CORES
from unhum_sim.runners import SIMULATORS

Add = Callable[..., Any]

_DEFAULT = "default: %(default)s"
_CHOICES = f"%(choices)s; {_DEFAULT}"
_FILES = "a recording: EDF, BrainVision, FIF, EEGLAB, WFDB, NWB, Intan, WAV, .mat, text and more"


class _Names:
    """The names in a table, or from a function, that is slow to import.

    Only their option or its help then imports it.
    """

    def __init__(self, table: str) -> None:
        self._table = table

    def __iter__(self) -> Iterator[str]:
        table = resolve_name(self._table)
        yield from table() if callable(table) else table

    def __str__(self) -> str:
        return ", ".join(self)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parser() -> ArgumentParser:
    top = _Parser(prog="unhum", description="Cancel 50/60 Hz mains hum in biosignals.")
    top.add_argument("--version", action="version", version=f"unhum {version('unhum')}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for group in (_recordings, _hardware, _boards, _evidence):
        group(commands)
    return top


def _command(commands: Any, name: str, purpose: str) -> ArgumentParser:
    sub: ArgumentParser = commands.add_parser(
        name, help=purpose, description=purpose, allow_abbrev=False
    )
    sub.add_argument("--json", action="store_true", help="print the result as JSON")
    return sub


def _settings(add: Add) -> None:
    add("--mains", type=float, metavar="HZ", help="nominal mains frequency (default: find it)")
    add("--harmonics", type=int, metavar="N", help="lines to remove (anf-rls and the cores: 3)")
    example = "a setting of the method, such as amplitude_settling=1 or half_width=2,1"
    add("--set", action="append", default=[], metavar="NAME=VALUE", help=example)


def _output(add: Add, metavar: str = "DIR", **more: object) -> None:
    add("-o", "--output", type=Path, required="default" not in more, metavar=metavar, **more)


def _recording(add: Add, what: str) -> None:
    add("input", type=Path, metavar="IN", help=what)
    add("--fs", type=float, metavar="HZ", help="sampling rate, if the file does not give it")
    add("--channels", metavar="LIST", help="only these: names, or numbers from 0, with commas")
    add("--interleaved", type=int, metavar="N", help="how many channels raw samples have")
    add("--dtype", default="int16", help="the type of raw samples (default: %(default)s)")
    add("--variable", metavar="NAME", help="which variable, series, stream or sheet of a file")


def _port(add: Add, required: bool = False) -> None:
    add("--port", required=required, help="the board's, such as /dev/ttyUSB1 or udp://HOST:PORT")
    add("--baud", type=int, metavar="N", help="of a serial port (default: try the boards' own)")


def _recordings(commands: Any) -> None:
    purpose = "remove the hum from a recording, a folder of them, or a pipe"
    add: Add = _command(commands, "clean", purpose).add_argument
    _recording(add, f"{_FILES}; a folder; or - for raw samples")
    _output(add, "OUT", help="its extension sets its format")
    usual = "auto; track for a pipe; anf-rls in fixed point and RTL"
    method = add("--method", help=f"%(known)s (default: {usual})")
    method.known = _Names("unhum.methods:METHODS")
    _settings(add)
    engines = _Names("unhum_host.cleaning.engines:ENGINES")
    add("--engine", choices=engines, default="float", metavar="NAME", help=_CHOICES)
    _port(add)
    add("--report", type=Path, metavar="PAGE", help="write a .html page of what was done")
    add("--force", action="store_true", help="replace OUT if it exists")
    add("--jobs", type=int, metavar="N", help="files of a folder to clean at once (default: cores)")
    add("--scheduler", metavar="ADDRESS", help="clean a folder on this Dask cluster")

    inspect = _command(commands, "inspect", "say what hum a recording holds")
    _recording(inspect.add_argument, _FILES)
    inspect.add_argument("--mains", type=float, metavar="HZ", help="nominal mains frequency")
    inspect.set_defaults(harmonics=None, set=[])

    purpose = "publish a Lab Streaming Layer stream again, cleaned live"
    add = _command(commands, "stream", purpose).add_argument
    add("--lsl", required=True, metavar="NAME", help="the stream to clean")
    add("--name", help="of the cleaned stream (default: NAME-unhum)")
    add("--channels", metavar="LIST", help="only these: labels, or numbers from 0, with commas")
    causal = _Names("unhum.methods:causal_methods")
    add("--method", choices=causal, default="track", metavar="NAME", help=_CHOICES)
    _settings(add)
    add("--seconds", type=float, help="default: until Ctrl-C")


def _core(add: Add) -> None:
    add("--core", choices=CORES, help="default: folded")
    add("--fs", type=float, metavar="HZ", help="sampling rate (default: 1250)")
    add("--channels", type=int, metavar="N", help="of the array core (default: 8)")
    add("--bits", type=int, metavar="N", help="of the array core's samples, 16 to 24 (default: 24)")
    _settings(add)


def _package(add: Add) -> None:
    _core(add)
    _output(add)
    add(
        "--parallel",
        action="store_true",
        help="a larger array core, which takes a sample each clock",
    )
    add("--prefix", default="unhum", help=f"of every module's name; {_DEFAULT}")
    add(
        "--clock", type=float, metavar="MHZ", help="to constrain (default: a little over the least)"
    )


def _around_the_core(add: Add) -> None:
    add("--baud", type=int, metavar="N", help="of the serial link (default: the board's most)")
    add("--adc", choices=ADCS, help="read this chip, through the array core; give --fs 500")
    # These fill the fields of an `Adc`. Each is None unless it is given.
    switch = {"action": "store_true", "default": None}
    add("--gain", type=int, metavar="N", help="of the ADC's amplifiers (default: 24)")
    add("--common-reference", **switch, help="measure every channel against SRB1")
    add("--bias", **switch, help="drive a bias electrode from the ADC's BIASOUT")
    add("--off", metavar="LIST", help="the ADC's inputs to switch off: 1 to 8, with commas")


def _hardware(commands: Any) -> None:
    add: Add = _command(
        commands, "export", "write a core as Verilog, with all that goes with it"
    ).add_argument
    _package(add)
    add("--tinytapeout", action="store_true", help="write folded as a Tiny Tapeout project instead")

    add = _command(commands, "asic", "map a core to standard cells, and simulate them").add_argument
    add("--liberty", type=Path, metavar="LIB", help="the cell library (with --layout: the PDK's)")
    add("--layout", action="store_true", help="go on to GDS on SKY130, with openroad and klayout")
    add("--pdk", type=Path, metavar="DIR", help="for --layout: sky130A, or the folder above it")
    _package(add)
    add("--cells", type=Path, metavar="FILE", help="its Verilog models (default: made from LIB)")
    add("--samples", type=int, metavar="N", help="to simulate at gate level (default: a few)")

    add = _command(commands, "build", "build a bitstream for a board").add_argument
    add("--board", choices=BOARDS, required=True)
    _core(add)
    _output(add)
    _around_the_core(add)
    add("--address", metavar="IP:PORT", help="of a board with Ethernet (default: 10.60.50.2:6050)")

    add = _command(commands, "flash", "program a board, with openFPGALoader").add_argument
    add("folder", type=Path, metavar="DIR", help="what unhum build wrote")
    add("--to", choices=("sram", "flash"), help="default: the SRAM, where the board allows it")


def _boards(commands: Any) -> None:
    board = commands.add_parser("board", help="talk to a real or virtual board")
    actions = board.add_subparsers(dest="action", required=True, metavar="ACTION")

    def connected(name: str, purpose: str) -> Add:
        add = _command(actions, name, purpose).add_argument
        _port(add, required=True)
        return add

    add: Add = _command(actions, "simulate", "run a virtual board, and print its port").add_argument
    add("--board", choices=BOARDS, help="default: the first that the core fits")
    _core(add)
    _around_the_core(add)
    for fault in ("corrupt", "drop"):
        harmed = f"of the bytes, or of Ethernet's datagrams, to {fault}"
        add(f"--{fault}", type=float, default=0, metavar="SHARE", help=harmed)
    add("--seed", type=int, default=0, metavar="N", help="of those faults")

    connected("status", "print a board's identity, settings, frequency and flags")

    add = connected("test", "compare a board with the model, or check a recorder's test signal")
    add(
        "--samples",
        type=int,
        default=8_000_000,
        metavar="N",
        help=f"at most, in each test; {_DEFAULT}",
    )

    add = connected("record", "save what a board's ADC gives")
    _output(add, "FILE", help="its extension sets its format; .bdf keeps all 24 bits")
    add("--seconds", type=float, help="default: until Ctrl-C")
    add("--bypass", action="store_true", help="leave the hum in")
    add("--test-signal", action="store_true", help="record the ADC's own square wave instead")
    add("--force", action="store_true", help="replace FILE if it exists")


def _evidence(commands: Any) -> None:
    purpose = "run the paper's Table B1 through float, fixed point and cocotb"
    add = (verify := _command(commands, "verify", purpose)).add_argument
    add("--core", choices=CORES, default="folded", help=_DEFAULT)
    add("--sim", choices=SIMULATORS, default="verilator", help=_DEFAULT)
    background = verify.add_mutually_exclusive_group().add_argument
    background("--background", type=Path, metavar="FILE", help="one hum-free channel, 60 s or more")
    background("--seeds", type=int, metavar="N", help="synthetic backgrounds to use (default: 3)")
    add("--fs", type=float, metavar="HZ", help="sampling rate of the background")

    purpose = "measure speed, memory and quality beside SciPy, MNE and ZapLine"
    add = _command(commands, "bench", purpose).add_argument
    benches = _Names("unhum_host.studies.bench:BENCHES")
    add("--only", choices=benches, metavar="BENCH", help="one alone: %(choices)s")

    purpose = "write a page of the papers' results beside ours"
    add = _command(commands, "reproduce", purpose).add_argument
    _output(add, "PAGE", default="reproduce.html", help=_DEFAULT)
    papers = _Names("unhum_host.studies.reproduce.papers:PAPERS")
    add("--only", choices=papers, metavar="METHOD", help="its paper alone: %(choices)s")
    add("--quick", action="store_true", help="run few trials")
    add("--seed", type=int, default=0, metavar="N", help=_DEFAULT)
    add("--background", type=Path, metavar="FILE", help="one hum-free channel, 110 s or more")
    add("--fs", type=float, metavar="HZ", help="sampling rate of the background")
    add("--force", action="store_true", help="replace PAGE even if unhum did not write it")
