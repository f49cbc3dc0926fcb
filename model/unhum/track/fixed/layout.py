"""Orders steps to keep the pipeline full, gives them registers, and adds the pauses it needs.

The engine has no interlocks, so these pauses are all that keeps a result from being read early.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import count

from unhum.track.fixed.assembler import Label, Register, Step
from unhum.track.fixed.words import LATENCY, Instruction, Kind, Port, to_word

_WINDOW = 64  # steps among which the next is chosen
_NAMED = 20  # registers that variables take, about
_JUMP_PAUSE = 2

_Part = dict[Step, set[Step]]  # steps in their written order, and those that each must follow


def lay_out(steps: list[Step | Label], turns: int, registers: int) -> list[Instruction]:
    """As fast as the registers allow: running ahead keeps more of them live."""
    steps = _used(steps)
    readers = Counter(r for step in steps if isinstance(step, Step) for r in set(step.reads))
    parts = [
        p if isinstance(p, Label) else _thrifty(_precedence(p), readers) for p in _parts(steps)
    ]
    for budget in range(registers - _NAMED, 0, -4):
        code = _schedule(parts, turns, readers, budget)
        if max(op.target for op in code) < registers:
            return code
    raise AssertionError(f"the program needs more than {registers} registers")


def _growth(step: Step, left: Counter[Register]) -> int:
    """In the number of live registers, if the step came now. `left` counts each one's readers."""
    freed = sum(left[register] == 1 and not register.name for register in set(step.reads))
    return bool(step.target and not step.target.name) - freed


def _thrifty(part: _Part, readers: Counter[Register]) -> _Part:
    """In the written order, but for steps that take no further register: those come at once."""
    waiting, left, ordered = (
        {step: set(before) for step, before in part.items()},
        readers.copy(),
        {},
    )
    while waiting:
        free = [step for step, before in waiting.items() if not before]
        step = next((step for step in free if _growth(step, left) <= 0), free[0])
        ordered[step] = part[step]
        left.subtract(set(step.reads))
        del waiting[step]
        for before in waiting.values():
            before.discard(step)
    return ordered


def _used(steps: list[Step | Label]) -> list[Step | Label]:
    """Without those whose results nothing reads."""
    read = {register for step in steps if isinstance(step, Step) for register in step.reads}
    kept = [s for s in steps if isinstance(s, Label) or s.target is None or s.target in read]
    return kept if len(kept) == len(steps) else _used(kept)


def _schedule(
    parts: list[_Part | Label], turns: int, readers: Counter[Register], budget: int
) -> list[Instruction]:
    ordered: list[Step | Label] = []
    pauses: list[int] = []
    ready: dict[Register, int] = {}
    now, live, unread = 0, 0, readers.copy()

    def earliest(step: Step) -> int:
        # Another harmonic's result may be the last of its turns.
        late = ready.get(step.c, 0) + turns - 1 if isinstance(step.c, Register) else 0
        gathers = step.kind == Kind.GATHER
        return max(now, late * gathers, *(ready.get(r, 0) for r in step.reads))

    def idle_until(clock: int) -> None:
        nonlocal now
        if clock > now:
            pauses[-1] += clock - now
            now = clock

    for part in parts:
        if isinstance(part, Label):
            idle_until(max(ready.values()) + turns - 1)
            ordered.append(part)
            continue
        depths, left = _depths(part), list(part)
        while near := left[:_WINDOW]:
            free = [s for i, s in enumerate(near) if part[s].isdisjoint(near[:i])]
            free = [s for s in free if live < budget or s is near[0] or _growth(s, unread) <= 0]
            step = min(free, key=lambda s: (earliest(s), -depths[s]))
            idle_until(earliest(step))
            left.remove(step)
            live += _growth(step, unread)
            unread.subtract(set(step.reads))
            ordered.append(step)
            pauses.append(0)
            if step.target:
                ready[step.target] = now + LATENCY
            now += turns
            if step.kind == Kind.JUMP:
                idle_until(max(now + _JUMP_PAUSE, max(ready.values()) + turns - 1))
            elif _is_barrier(step):
                idle_until(now + 1)
    return _encode(ordered, pauses)


def _is_barrier(step: Step) -> bool:
    """Nothing moves across these, so the stream stands still no longer than it must."""
    return step.kind >= Kind.JUMP or (step.kind, step.n) == (Kind.WRITE, Port.CREDIT)


def _parts(steps: list[Step | Label]) -> Iterator[list[Step] | Label]:
    part: list[Step] = []
    for step in steps:
        if isinstance(step, Label) or _is_barrier(step):
            yield part
            yield step if isinstance(step, Label) else [step]
            part = []
        else:
            part.append(step)
    yield part


def _after(step: Step, earlier: Step) -> bool:
    """Whether the two must keep their order."""
    if earlier.target in step.reads or (
        step.target and step.target in (earlier.target, *earlier.reads)
    ):
        return True
    kinds = {step.kind, earlier.kind}
    tabled = {Kind.LOAD, Kind.LOAD_LOW, Kind.STORE, Kind.STORE_HIGH, Kind.STORE_LOW}
    if kinds <= tabled:
        return step.n == earlier.n
    return Kind.WRITE in kinds and kinds <= tabled | {Kind.READ, Kind.WRITE}


def _precedence(steps: list[Step]) -> _Part:
    return {step: {e for e in steps[:i] if _after(step, e)} for i, step in enumerate(steps)}


def _depths(part: _Part) -> dict[Step, int]:
    """The longest chain of steps that waits for each."""
    depths = dict.fromkeys(part, 1)
    for step in reversed(part):
        for earlier in part[step]:
            depths[earlier] = max(depths[earlier], 1 + depths[step])
    return depths


def _encode(ordered: list[Step | Label], pauses: list[int]) -> list[Instruction]:
    steps: list[Step] = []
    places = {}
    for item in ordered:
        if isinstance(item, Label):
            places[item] = len(steps)
        else:
            steps.append(item)
    numbers = _allocate(steps, places)

    def instruction(step: Step, pause: int) -> Instruction:
        n = places[step.n] if isinstance(step.n, Label) else step.n
        operands = []
        for operand in (step.b, step.c):
            if not isinstance(operand, Register):
                assert step.n == 0
                n = to_word(operand) >> 16
            operands.append(numbers[operand] if isinstance(operand, Register) else 0)
        constants = (not isinstance(operand, Register) for operand in (step.b, step.c))
        target = numbers[step.target] if step.target else 0
        b, c = operands
        constant_b, constant_c = constants
        return Instruction(
            step.kind,
            target,
            numbers[step.a],
            b,
            c,
            n,
            constant_b,
            constant_c,
            step.negate,
            pause,
            step.times,
        )

    return [instruction(*pair) for pair in zip(steps, pauses, strict=True)]


def _allocate(steps: list[Step], places: dict[Label, int]) -> dict[Register, int]:
    """Registers that are never live together share a number."""
    live: list[set[Register]] = [set() for _ in range(len(steps) + 1)]  # before each step
    clashes: dict[Register, set[Register]] = {s.target: set() for s in steps if s.target}
    changed = True
    while changed:
        changed = False
        for i, step in reversed(list(enumerate(steps))):
            after = live[i + 1] | (live[places[step.n]] if isinstance(step.n, Label) else set())
            before = (after - {step.target}) | set(step.reads)
            changed, live[i] = changed or before != live[i], before
            if step.target:
                # A gather still reads its c when it has written some of its turns.
                for other in (after | set(step.reads[-1:] * (step.kind == Kind.GATHER))) - {
                    step.target
                }:
                    clashes[step.target].add(other)
                    clashes[other].add(step.target)
    numbers: dict[Register, int] = {}
    for register in sorted(clashes, key=lambda r: not r.name):
        taken = {numbers.get(other) for other in clashes[register]}
        numbers[register] = next(n for n in count() if n not in taken)
    return numbers
