"""From the command line's options to a core, and to what stands around it on a board."""

from argparse import Namespace

from unhum.methods import Shape
from unhum_boards.adc import ads1299
from unhum_boards.adc.ads1299 import Ads1299
from unhum_boards.boards import BOARDS
from unhum_boards.link.protocol import Identity
from unhum_host.cli import options
from unhum_host.output import console
from unhum_rtl.core import Core
from unhum_rtl.cores import CORES, cores_where

_FS, _ADC_FS = 1250.0, 250.0


def core_class(arguments: Namespace) -> type[Core]:
    """That of --core, or else the table's first. An ADC has the first that takes many channels."""
    usual = _framed_cores() if getattr(arguments, "adc", None) else list(CORES)
    return CORES[arguments.core or usual[0]]


def _framed_cores() -> list[str]:
    return cores_where(lambda kind: kind.framed)


def core(arguments: Namespace) -> Core:
    given = vars(arguments)
    kind = core_class(arguments)
    fs = (_ADC_FS if given.get("adc") else _FS) if arguments.fs is None else arguments.fs
    channels = ads1299.CHANNELS if arguments.channels is None else arguments.channels
    shape = Shape(channels, arguments.bits, given.get("parallel", False))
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


def adc(arguments: Namespace) -> Ads1299 | None:
    gain, off = arguments.gain, arguments.off
    if not arguments.adc:
        if (gain, off) != (None, None) or arguments.common_reference or arguments.bias:
            raise ValueError("--gain, --common-reference, --bias and --off need --adc")
        return None
    numbers = off.split(",") if off is not None else []
    if not all(number.strip().isdecimal() for number in numbers):
        raise ValueError(f"--off takes the inputs' numbers with commas, as in 5,6,7,8; got {off!r}")
    chosen = arguments.common_reference, arguments.bias, frozenset(map(int, numbers))
    return Ads1299(Ads1299.gain if gain is None else gain, *chosen)


def warn_of_recorder(identity: Identity) -> None:
    if identity.gain and identity.fs == _ADC_FS:
        console.warn(
            f"at {_ADC_FS:g} Hz the third harmonic of the mains folds into the band, and stays; "
            "build with --fs 500"
        )
    if identity.adc and not identity.adc.bias:
        console.warn(
            "without --bias, nothing here holds the electrodes within the ADS1299's input range; "
            "your own circuit must"
        )
