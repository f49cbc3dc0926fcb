"""Bits and operators as Verilog. Operands are extended by hand, so no width is left to context."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from unhum_rtl.verilog.circuit import NARROWABLE, Bit, Bits, Circuit, Node, extended

_INFIX = {"$add": "+", "$sub": "-", "$and": "&", "$or": "|", "$xor": "^", "$mul": "*"}
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_PREFIX = {"$not": "~", "$neg": "-", "$logic_not": "~|", "$reduce_bool": "|", "$reduce_or": "|"}
_PREFIX |= {"$reduce_and": "&", "$reduce_xor": "^"}
SHIFTS = {"$shl": "<<", "$shr": ">>", "$shift": ">>", "$sshr": ">>>"}
_BY_SIGN = ("$mul", "$sshr", "$lt", "$le", "$gt", "$ge")


class Expressions:
    """A node that is read must be in `names`, or in `inline` with its brackets."""

    def __init__(self) -> None:
        self.names: dict[Node, str] = {}
        self.inline: dict[Node, str] = {}
        self.signed: set[str] = set()  # names that are declared so
        self.fields: dict[Bits, str] = {}  # parts of a node that have names of their own
        self.codes: dict[Bits, Mapping[int, str]] = {}  # the named values of some bits
        self.wanted: dict[str, tuple[Bits, int | None]] = {}  # those fields and values in use

    def of(self, node: Node) -> str:
        if (test := equality(node)) and (code := self.code(*test)):
            return f"{self.text(test[0])} == {code}"
        a, b, select = (self.text(operands(node).get(pin, ())) for pin in "ABS")
        kind = node.kind
        if kind in _BY_SIGN and node.signed:
            a, b = f"$signed({bare(a)})", b if kind in SHIFTS else f"$signed({bare(b)})"
        elif kind in _BY_SIGN and any(name in a for name in self.signed):
            a = f"$unsigned({bare(a)})"
        assert node.width == 1 or kind in (*NARROWABLE, *SHIFTS, "$mul"), kind
        if kind == "$mux":
            return f"{select} ? {b} : {a}"
        if kind in _PREFIX:
            return f"{_PREFIX[kind]}({a})" if a[0] == "~" else f"{_PREFIX[kind]}{a}"
        return f"{a} {(_INFIX | _COMPARISONS | SHIFTS)[kind]} {b}"

    def code(self, bits: Bits, value: int | None) -> str:
        """The name of that value of those bits, if it has one."""
        if name := "" if value is None else self.codes.get(bits, {}).get(value, ""):
            self.wanted[name] = bits, value
        return name

    def bare(self, bits: Bits) -> str:
        return bare(self.text(bits))

    def text(self, bits: Bits) -> str:
        parts = []
        for run, same in groupby(runs(bits)):
            text, times = self._run(run), len(list(same))
            parts.append(text if times == 1 else f"{{{times}{{{text}}}}}")
        return f"{{{', '.join(parts[::-1])}}}" if len(parts) > 1 else parts[0] if parts else "1'h0"

    def _run(self, run: Bits) -> str:
        if isinstance(run[0], str):
            return f"{len(run)}'h{constant(run):x}"
        node, low = run[0]
        if node in self.inline:
            return self.inline[node]
        if len(run) == width(node):
            return self.names[node]
        for bits, name in self.fields.items():
            if run[0] in bits and run[-1] in bits:
                self.wanted[name] = bits, None
                return name if run == bits else part(name, bits.index(run[0]), len(run))
        return part(self.names[node], low, len(run))


def part(name: str, low: int, count: int) -> str:
    return f"{name}[{low + count - 1}:{low}]" if count > 1 else f"{name}[{low}]"


def constant(bits: Bits) -> int | None:
    known = all(isinstance(bit, str) for bit in bits)
    return sum(1 << i for i, bit in enumerate(bits) if bit == "1") if known else None


def equality(node: Node) -> tuple[Bits, int] | None:
    """The bits and the number, if it tests that they are equal."""
    if node.kind == "$logic_not":
        return node.operands["A"], 0
    if node.kind == "$eq" and (value := constant(node.operands["B"])) is not None:
        return None if node.signed else (node.operands["A"], value)
    return None


def operands(node: Node) -> dict[str, Bits]:
    """Each as wide as the operator takes it."""
    needed = Circuit.needs(node)
    if node.kind in _COMPARISONS:
        widest = max(1, *map(len, needed.values()))
        return {pin: extended(bits, widest, node.signed) for pin, bits in needed.items()}
    if node.kind in SHIFTS:
        return needed | {"A": extended(needed["A"], width(node), node.signed)}
    return needed


def width(node: Node) -> int:
    """As it is declared."""
    if node.kind in SHIFTS:
        return max(node.width, len(node.operands["A"]))
    return node.used if node.kind in NARROWABLE else node.width


def runs(bits: Bits) -> Iterator[Bits]:
    """Constants, and neighbouring bits of one node. A sign's copies each stand alone."""
    run: list[Bit] = []
    for bit in bits:
        if run:
            last = run[-1]
            if not (
                isinstance(bit, str) if isinstance(last, str) else bit == (last[0], last[1] + 1)
            ):
                yield tuple(run)
                run = []
        run.append(bit)
    if run:
        yield tuple(run)


def whole(bits: Bits) -> Node | None:
    """The node of which these are all the bits in use."""
    node = bits[0][0] if bits and isinstance(bits[0], tuple) else None
    return node if node and bits == node.bits[: node.used] else None


def bare(text: str) -> str:
    """Only a single operator's text begins with a bracket."""
    return text[1:-1] if text[0] == "(" else text
