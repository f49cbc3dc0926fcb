"""From an assembler's statements to instructions: schedules them, and allocates their registers."""

from unhum.compiler.allocator import Access, allocate
from unhum.compiler.sequencer.instructions import Instruction, Opcode
from unhum.compiler.sequencer.intermediate import (
    Label,
    Statement,
    VirtualInstruction,
    VirtualRegister,
)
from unhum.compiler.sequencer.numbers import HALF_BITS, to_word
from unhum.compiler.sequencer.scheduler import ScheduledCode, Scheduler

_VARIABLES = 20  # a first guess at the registers that variables take
_BACK_OFF = 4  # temporaries fewer, at each further attempt


def emit(statements: list[Statement], beats: int, registers: int) -> list[Instruction]:
    """Return the fastest schedule found that fits the registers.

    Running ahead hides latency but keeps more values live, so each attempt allows less of it.
    Nothing is spilled unless the program asks, with `Assembler.spilled`.
    """
    scheduler = Scheduler(statements)
    for temporaries in range(max(registers - _VARIABLES, 1), 0, -_BACK_OFF):
        schedule = scheduler.schedule(beats, temporaries)
        numbers = _allocate(schedule)
        if max(numbers.values()) < registers:
            paused = zip(schedule.instructions, schedule.pauses, strict=True)
            return [_encode(op, pause, numbers, schedule.addresses) for op, pause in paused]
    raise ValueError(f"the program needs more than {registers} registers")


def _allocate(schedule: ScheduledCode) -> dict[VirtualRegister, int]:
    accesses = []
    for op in schedule.instructions:
        jump = schedule.addresses[op.immediate] if isinstance(op.immediate, Label) else None
        # A gather's later beats still read one element of c, which an earlier beat may write.
        read_late = op.reads & {op.c} if op.opcode == Opcode.GATHER else set()
        accesses.append(Access(op.reads, op.target, jump, read_late))
    targets = [op.target for op in schedule.instructions if op.target]
    return allocate(sorted(targets, key=lambda target: target.is_temporary), accesses)


def _encode(
    op: VirtualInstruction,
    pause: int,
    numbers: dict[VirtualRegister, int],
    addresses: dict[Label, int],
) -> Instruction:
    immediate = addresses[op.immediate] if isinstance(op.immediate, Label) else op.immediate
    for operand in (op.b, op.c):
        if isinstance(operand, float):
            assert op.immediate == 0, "an instruction has room for a constant or an immediate"
            immediate = to_word(operand) >> HALF_BITS
    return Instruction(
        opcode=op.opcode,
        target=numbers[op.target] if op.target else 0,
        a=numbers[op.a],
        b=0 if isinstance(op.b, float) else numbers[op.b],
        c=0 if isinstance(op.c, float) else numbers[op.c],
        immediate=immediate,
        constant_b=isinstance(op.b, float),
        constant_c=isinstance(op.c, float),
        negate=op.negate,
        pause=pause,
        iterations=op.iterations,
    )
