"""One module of Yosys's JSON, as a graph without repeats or unused parts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Any

from unhum_rtl.verilog import names

# The low bits of these depend only on the low bits of their operands.
NARROWABLE = ("$add", "$sub", "$neg", "$not", "$and", "$or", "$xor", "$mux")
STORED = ("$dff", "$read", "$lookup")
_SOURCES = ("$dff", "$memrd_v2", "$memrd")


@dataclass(eq=False)
class Node:
    kind: str  # Yosys's type of cell; or "input", or "wire" for an instance's output
    width: int
    operands: dict[str, "Bits"] = field(default_factory=dict, repr=False)
    signed: bool = False
    memory: str = ""
    transparent: bool = False  # a read sees the write of the same clock
    label: str = ""  # the designer's name for it
    reader: str = ""  # if it has none, the name of the value that it goes into
    used: int = 0  # how many of its low bits

    @property
    def bits(self) -> "Bits":
        return tuple((self, i) for i in range(self.width))


Bit = tuple[Node, int] | str  # or "0", "1" or "x"
Bits = tuple[Bit, ...]


@dataclass
class ModulePort:
    key: str  # Amaranth's name
    name: str
    output: bool


@dataclass
class Cell:
    """An instance, or a memory's write port or contents."""

    name: str
    kind: str
    parameters: dict[str, Any]
    inputs: dict[str, Bits]
    outputs: dict[str, Node]

    @property
    def memory(self) -> str:
        return str(self.parameters.get("MEMID", "")).lstrip("\\")


def extended(bits: Bits, width: int, signed: bool = False) -> Bits:
    padding = bits[-1] if signed and bits else "0"
    return bits[:width] + tuple(padding for _ in range(width - len(bits)))


class Circuit:
    """`inner` has the ports of the modules that it may hold. Others are taken as they come."""

    def __init__(self, path: str, module: Any, inner: Mapping[str, list[ModulePort]]) -> None:
        self.path, self.inner, self.memories = path, inner, module.get("memories", {})
        self.nets = {k: net for k, net in module["netnames"].items() if not k.startswith("$")}
        self.ports = {name: port for name, port in module["ports"].items() if port["bits"]}
        self._bits: dict[int, Bit] = {}
        self._known: dict[Any, Bits] = {}
        self.nodes: list[Node] = []
        self.inputs = {
            k: self._source("input", p["bits"])
            for k, p in self.ports.items()
            if p["direction"] == "input"
        }
        self.cells = list(self._read(module["cells"], inner))
        self.outputs = {
            k: self.value(p["bits"]) for k, p in self.ports.items() if k not in self.inputs
        }
        self._prune()
        self._label(module["netnames"])
        self._sort()

    def value(self, numbers: list[int | str]) -> Bits:
        return tuple(n if isinstance(n, str) else self._bits.get(n, "x") for n in numbers)

    def _source(self, kind: str, numbers: list[int]) -> Node:
        self.nodes.append(node := Node(kind, len(numbers)))
        self._bits.update(zip(numbers, node.bits, strict=True))
        return node

    def _read(self, cells: dict[str, Any], inner: Mapping[str, list[ModulePort]]) -> Iterator[Cell]:
        logic = {k: c for k, c in cells.items() if c["type"][0] == "$" and "Y" in c["connections"]}
        driven = {n for cell in logic.values() for n in cell["connections"]["Y"]}
        others = {k: cell for k, cell in cells.items() if k not in logic}
        outputs: dict[str, dict[str, Node]] = {}
        for key, cell in others.items():
            kind, pins = cell["type"], cell["connections"]
            foreign = cell["attributes"].get("outputs", "Q read_data").split()
            ours = [p.key for p in inner.get(kind, []) if p.output] or foreign
            if kind.startswith("$memrd"):
                ours.append("DATA")
            source = kind if kind in _SOURCES else "wire"
            outputs[key] = {pin: self._source(source, pins[pin]) for pin in ours if pins.get(pin)}

        drivers = {n: key for key, cell in logic.items() for n in cell["connections"]["Y"]}
        needs = {
            key: [
                drivers[n]
                for pin, bits in cell["connections"].items()
                if pin != "Y"
                for n in bits
                if n in driven
            ]
            for key, cell in logic.items()
        }
        for key in TopologicalSorter(needs).static_order():
            pins = logic[key]["connections"]
            self._bits.update(zip(pins["Y"], self._logic(logic[key]), strict=True))

        for key, cell in others.items():
            kind, parameters = cell["type"], cell["parameters"]
            wanted = [p.key for p in inner[kind]] if kind in inner else list(cell["connections"])
            inputs = {
                pin: self.value(cell["connections"][pin])
                for pin in wanted
                if pin not in outputs[key]
            }
            if kind in _SOURCES:
                for node in outputs[key].values():
                    node.operands, node.memory = inputs, parameters.get("MEMID", "").lstrip("\\")
                    if node.memory:
                        node.transparent = "1" in parameters.get("TRANSPARENCY_MASK", "")
                        node.kind = "$read" if "1" in parameters["CLK_ENABLE"] else "$lookup"
            else:
                assert kind[0] != "$" or kind.startswith("$mem"), kind
                yield Cell(key, kind, parameters, inputs, outputs[key])

    def _logic(self, cell: Any) -> Bits:
        kind, width = cell["type"], len(cell["connections"]["Y"])
        operands = {
            pin: self.value(bits) for pin, bits in cell["connections"].items() if pin != "Y"
        }
        signed = "1" in cell["parameters"].get("A_SIGNED", "")
        if kind not in ("$mux", "$pmux"):
            if kind in NARROWABLE:
                operands, signed = (
                    {k: extended(v, width, signed) for k, v in operands.items()},
                    False,
                )
            return self._node(kind, width, operands, signed)
        chosen = operands["A"]
        for i, select in reversed(list(enumerate(operands["S"]))):
            then = operands["B"][i * width :][:width]
            if select == "1" or set(chosen) == {"x"}:
                chosen = then
            elif (then, chosen) == (("1",), ("0",)):
                chosen = (select,)
            elif select != "0" and set(then) != {"x"} and then != chosen:
                chosen = self._node("$mux", width, {"S": (select,), "B": then, "A": chosen}, False)
        return chosen

    def _node(self, kind: str, width: int, operands: dict[str, Bits], signed: bool) -> Bits:
        if (key := (kind, width, signed, *operands.items())) not in self._known:
            self.nodes.append(node := Node(kind, width, operands, signed))
            self._known[key] = node.bits
        return self._known[key]

    def _prune(self) -> None:
        """Find how much of each node matters, and how often each bit is then read."""
        self.roots = roots = [
            *self.outputs.values(),
            *(b for cell in self.cells for b in cell.inputs.values()),
        ]
        waiting = list(roots)
        while waiting:
            for bit in waiting.pop():
                if isinstance(bit, tuple) and (node := bit[0]).used <= bit[1]:
                    node.used = bit[1] + 1 if node.kind in NARROWABLE else node.width
                    waiting += self.needs(node).values()
        read = [
            *roots,
            *(bits for node in self.nodes if node.used for bits in self.needs(node).values()),
        ]
        self.reads = Counter(bit for bits in read for bit in bits)

    @staticmethod
    def needs(node: Node) -> dict[str, Bits]:
        limit = node.used if node.kind in NARROWABLE else None
        return {pin: bits[:limit] for pin, bits in node.operands.items()}

    def _label(self, nets: dict[str, Any]) -> None:
        """A register's own name is the one that Amaranth gave an initial value."""
        for name in sorted(
            self.nets, key=lambda k: ("init" not in nets[k]["attributes"], names.rank(k))
        ):
            bits = self.value(nets[name]["bits"])
            if bits and isinstance(bits[0], tuple) and not (node := bits[0][0]).label:
                whole = node.used if node.kind in NARROWABLE else node.width
                if bits[:whole] == node.bits[:whole]:
                    node.label = name

    def _sort(self) -> None:
        """So that each value stands right after those that are worked out for it."""
        sources = [node for node in self.nodes if node.kind in ("input", "wire", *STORED)]
        ends = [*self.outputs.items(), *(pin for c in self.cells for pin in c.inputs.items())]
        ends[:0] = [(node.label, bits) for node in sources for bits in self.needs(node).values()]
        seen, self.nodes = set(sources), sources

        def feeding(name: str, operands: Iterable[Bits]) -> list[tuple[Node, str, bool]]:
            nodes = dict.fromkeys(b[0] for bits in operands for b in bits if isinstance(b, tuple))
            return [(node, name, False) for node in reversed(nodes)]

        stack = [item for name, bits in reversed(ends) for item in feeding(name, [bits])]
        while stack:
            node, reader, ready = stack.pop()
            if ready:
                self.nodes.append(node)
            elif node not in seen and node.used:
                seen.add(node)
                node.reader = reader
                stack += [
                    (node, "", True),
                    *feeding(node.label or reader, self.needs(node).values()),
                ]

    def fields(self) -> Iterator[tuple[str, Bits]]:
        """The members of structures, such as "op.kind"."""
        for name, net in self.nets.items():
            if "." in name and net["bits"]:
                yield name, self.value(net["bits"])
