"""From the command line's options to a core, and to what stands around it on a board."""

from argparse import Namespace

from unhum.anf_rls.fixed.program import Program
from unhum.track.fixed.design import SAMPLE_BITS, ArrayDesign
from unhum.track.fixed.program import ArrayProgram
from unhum_boards.adc import ads1299
from unhum_boards.adc.ads1299 import Ads1299
from unhum_boards.fpga import build
from unhum_host.cli import options
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.verilog.export import CORES, AnyCore

_FS, _ADC_FS, _HARMONICS = 1250.0, 250.0, 3


def core(arguments: Namespace) -> AnyCore:
    given = vars(arguments)
    name = arguments.core or ("array" if given.get("adc") else "folded")
    fs = (_ADC_FS if given.get("adc") else _FS) if arguments.fs is None else arguments.fs
    if name != "array":
        if (
            arguments.channels not in (None, 1)
            or arguments.bits not in (None, 16)
            or given.get("parallel")
        ):
            raise ValueError(
                f"{name} takes one channel of 16 bits; "
                "--channels, --bits and --parallel need --core array"
            )
        made: AnyCore = CORES[name](Program(options.job(arguments, fs=fs).design()))
        return made
    job = options.job(arguments, "track", fs)
    design = ArrayDesign(
        job.fs,
        ads1299.CHANNELS if arguments.channels is None else arguments.channels,
        job.harmonics or _HARMONICS,
        job.mains,
        SAMPLE_BITS if arguments.bits is None else arguments.bits,
        given.get("parallel", False),
    )
    board = given.get("board")
    return build.array_for(board, design) if board else ArrayCore(ArrayProgram(design))


def adc(arguments: Namespace) -> Ads1299 | None:
    if arguments.adc:
        return Ads1299(
            Ads1299.gain if arguments.gain is None else arguments.gain, arguments.common_reference
        )
    if arguments.gain is not None or arguments.common_reference:
        raise ValueError("--gain and --common-reference need --adc")
    return None
