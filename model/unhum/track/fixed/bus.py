"""The model of what lies behind each of the `ports`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compute.jit import inline
from unhum.track.fixed.formats import (
    COARSE,
    FINE,
    NOTCH_DEPTH,
    NOTCH_LEVEL,
    PHASE,
    PHASE_JUMP,
    STEP_HALF,
    rescale,
    wrap,
)
from unhum.track.fixed.ports import Health, ReadPort, WritePort
from unhum.track.fixed.sample_path import Integers, PathDesign, PathState

CONTROL = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("selected", "credit", "next_depth", "phase", "step", "frequency", "locked"),
            *("next_channel", "bank", "saturated"),  # these three are the stream's own
        )
    ]
)


class Peripherals(NamedTuple):
    design: PathDesign
    path: PathState
    control: NDArray[Any]  # one record, of the core's single registers
    rates: Integers


@inline
def read(core: Peripherals, port: int, element: int) -> Any:
    path, channel, term = core.path, core.control[0].selected, 2 * element + port % 2
    own, half = path.channels[channel], core.design.sum_format.bits // 2
    if port < ReadPort.FINE:
        return path.coarse[channel, term]
    if port < ReadPort.SUM_HIGH:
        return path.fine[channel, term]
    if port < ReadPort.SUM_LOW:
        return path.sums[channel, term] >> half
    if port < ReadPort.EXCEEDED:
        return path.sums[channel, term] & ((1 << half) - 1)
    if port == ReadPort.EXCEEDED:
        return own.exceeded
    if port == ReadPort.TRIPPED:
        return own.tripped
    if port == ReadPort.HEALTH:
        return (Health.HELD if own.held else Health.LIVE if own.changed else Health.FLAT).value
    if port == ReadPort.HARMONIC:
        return element + 1
    return core.rates[port - ReadPort.MIN_STEP]


@inline
def write(core: Peripherals, port: int, values: Integers, flag: int) -> None:
    """Take a value for each element. All but the complex ports use only the first."""
    path, control, value = core.path, core.control[0], values[0]
    channel = control.selected
    own = path.channels[channel]
    if port < WritePort.CLEAR_HIGH_PASS:
        for element in range(len(values)):
            term = 2 * element + port % 2
            if port < WritePort.FINE:
                path.coarse[channel, term] = wrap(values[element], COARSE)
            elif port < WritePort.CLEAR_SUM:
                path.fine[channel, term] = wrap(values[element], FINE)
            else:
                path.sums[channel, term] = 0
    elif port == WritePort.CLEAR_HIGH_PASS:
        own.first_section = own.second_section = 0
    elif port == WritePort.NOTCH_LEVEL:
        own.level, own.depth = wrap(value, NOTCH_LEVEL), control.next_depth
        own.may_trip, own.tripped = flag, 0
    elif port == WritePort.CLEAR_HEALTH:
        own.hash = own.seen = own.changed = own.held = own.exceeded = 0
    elif port == WritePort.NOTCH_DEPTH:
        control.next_depth = wrap(value, NOTCH_DEPTH)
    elif port == WritePort.CHANNEL:
        control.selected = value
    elif port == WritePort.CREDIT:
        control.credit = value
    elif port == WritePort.PHASE_JUMP:
        control.phase = wrap(control.phase + rescale(value, PHASE_JUMP, PHASE), PHASE)
    elif port == WritePort.STEP_HIGH:
        control.step = (wrap(value, STEP_HALF) << STEP_HALF.bits) | wrap(control.step, STEP_HALF)
    elif port == WritePort.STEP_LOW:
        control.step += wrap(value, STEP_HALF) - wrap(control.step, STEP_HALF)
    elif port == WritePort.STATUS:
        control.frequency, control.locked = value, flag
