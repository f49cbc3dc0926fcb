"""From the command line's options to a core, and to the ADC that feeds it on a board."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from unhum.methods import Shape
from unhum_boards.adc import ADCS
from unhum_boards.adc.adc import Adc
from unhum_boards.boards import BOARDS
from unhum_host.cli import options
from unhum_rtl.core import Core
from unhum_rtl.cores import CORES, cores_where

_DEFAULT_FS, _DEFAULT_CHANNELS = 1250.0, 8


def core_class(arguments: Namespace, adc: Adc | None = None) -> type[Core]:
    """That of --core, or else the table's first. An ADC has the first that takes many channels."""
    suitable = _framed_cores() if adc else list(CORES)
    return CORES[arguments.core or suitable[0]]


def _framed_cores() -> list[str]:
    return cores_where(lambda kind: kind.framed)


def core(arguments: Namespace, adc: Adc | None = None) -> Core:
    """What the options leave open is as the ADC has it."""
    given, kind = vars(arguments), core_class(arguments, adc)
    fs = _given_or(arguments.fs, adc.default_fs if adc else _DEFAULT_FS)
    shape = Shape(
        channels=_given_or(arguments.channels, adc.channels if adc else _DEFAULT_CHANNELS),
        bits=_given_or(arguments.bits, adc.bits if adc else None),
        parallel=given.get("parallel", False),
    )
    program = options.job(arguments, kind.method, fs).program(shape)
    has = {"channels": program.channels, "bits": program.bits}
    as_asked = all(given[name] in (None, value) for name, value in has.items())
    if not as_asked or shape.parallel != program.settings.get("parallel", False):
        raise ValueError(
            f"{kind.name} takes one channel of {program.bits} bits; "
            f"--channels, --bits and --parallel need --core {' or '.join(_framed_cores())}"
        )
    board = BOARDS.get(given.get("board", ""))
    return board.fitted(kind(program)) if board else kind(program)


def adc(arguments: Namespace) -> Adc | None:
    """The chip of --adc. Its fields are filled from the options of the same names."""
    names = list(dict.fromkeys(field.name for chip in ADCS.values() for field in fields(chip)))
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if not arguments.adc:
        if given:
            *others, last = map(_flag, names)
            raise ValueError(f"{', '.join(others)} and {last} need --adc")
        return None
    chip = ADCS[arguments.adc]
    if foreign := given.keys() - {field.name for field in fields(chip)}:
        raise ValueError(
            f"the {chip.title} takes no {' and no '.join(map(_flag, sorted(foreign)))}"
        )
    if "off" in given:
        given["off"] = _input_numbers(given["off"])
    return chip(**given)


def _given_or(option: Any, default: Any) -> Any:
    return default if option is None else option


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _input_numbers(text: str) -> frozenset[int]:
    numbers = text.split(",")
    if not all(number.strip().isdecimal() for number in numbers):
        raise ValueError(
            f"--off takes the inputs' numbers with commas, as in 5,6,7,8; got {text!r}"
        )
    return frozenset(map(int, numbers))
