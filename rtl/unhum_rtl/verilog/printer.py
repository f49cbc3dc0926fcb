"""Writes a circuit as one module."""

import textwrap
from collections.abc import Iterator

from unhum_rtl.blocks.notes import Notes
from unhum_rtl.verilog import comments, expressions, names
from unhum_rtl.verilog.circuit import STORED, Bits, Cell, Circuit, ModulePort, Node
from unhum_rtl.verilog.expressions import SHIFTS, Expressions, bare, whole

_LONGEST = 60  # characters, of an expression inside another
_ROLES = {"$mul": "product", "$add": "sum", "$sub": "difference", "$mux": "choice"}


class Printer:
    """A value that is read once, and has no name of its own, is written where it is read."""

    def __init__(self, circuit: Circuit, notes: Notes, top: bool) -> None:
        self._circuit, self._top, self._say = circuit, top, Expressions()
        self._notes = notes
        self._names, cells = self._say.names, circuit.cells
        self._scope = names.Scope(*circuit.ports if top else [circuit.path.rpartition(".")[2]])
        self._instances = {c.name: self._scope.claim(c.name) for c in cells if not c.memory}
        self._writes = {c.memory: c.inputs for c in cells if "$memwr" in c.kind}
        self._tables = {
            c.memory: c.inputs for c in cells if c.memory and c.memory not in self._writes
        }
        self._memories = {key: self._scope.claim(key) for key in self._writes}
        self._branches: set[Node] = set()
        self.ports: list[ModulePort] = []
        header = list(self._header())
        declarations = list(self._declarations())
        self._name_parts()
        blocks = [list(self._logic()), *self._processes()]
        blocks += [list(self._instance(cell)) for cell in cells if not cell.memory]
        blocks[:0] = [declarations, list(self._parts())]
        body = "\n".join(filter(None, ("".join(map(_wrapped, block)) for block in blocks)))
        ports = [comments.port(*port, last=port is header[-1]) for port in header]
        opening = [*comments.lines(notes.about), f"module {names.module(circuit.path)} (", *ports]
        self.text = "\n".join([*opening, ");", f"{body}endmodule\n"])

    def _about(self, label: str) -> str:
        return self._notes.signals.get(label.partition("$")[0], "")

    def _header(self) -> Iterator[tuple[str, str]]:
        """The top keeps its ports as they are. Inside, they take their values' names."""
        circuit = self._circuit
        for key, port in circuit.ports.items():
            bits, output = circuit.value(port["bits"]), key in circuit.outputs
            own = circuit.inputs.get(key) or whole(bits)
            if own and output:
                fits = expressions.width(own) == len(bits) and own not in self._names
                own = own if fits and own.kind != "input" else None
            if not (output or self._top or (own and own.used)):
                continue
            name = key if self._top else self._scope.claim((own and own.label) or key)
            if own:
                self._names[own] = name
            self.ports.append(ModulePort(key, name, output))
            kind = "reg " if own and self._is_reg(own) else "wire"
            signed = "signed " if self._top and port.get("signed") else ""
            if signed:
                self._say.signed.add(name)
            code = f"{'output' if output else 'input '} {kind} {signed}{_range(len(bits))}{name}"
            yield code, self._about(name)

    def _is_reg(self, node: Node) -> bool:
        return node.kind in ("$dff", "$read") or node.memory in self._tables

    def _declarations(self) -> Iterator[str]:
        for key, name in self._memories.items():
            memory = self._circuit.memories[key]
            yield from comments.lines(self._about(key))
            yield f"reg {_range(memory['width'])}{name} [0:{memory['size'] - 1}];"
        for node in self._circuit.nodes:
            source = node.kind == "wire" or (node.used and node.kind in STORED)
            if source and node not in self._names:
                self._names[node] = name = self._scope.claim(node.label)
                yield from comments.lines(self._about(node.label))
                yield f"{'reg' if self._is_reg(node) else 'wire'} {_range(node.width)}{name};"
            if node.used and node.kind == "$dff":
                self._mark(node.operands["D"])

    def _name_parts(self) -> None:
        """The fields of what has been declared, and the values that the notes name."""
        circuit, say = self._circuit, self._say
        for key, bits in circuit.fields():
            first = bits[0][0] if isinstance(bits[0], tuple) else None
            is_part = first in self._names and len(list(expressions.runs(bits))) == 1
            if is_part and not whole(bits) and bits not in say.fields:
                say.fields[bits] = self._scope.claim(key)
        for key, codes in self._notes.codes.items():
            bits = circuit.value(circuit.nets[key]["bits"])
            say.codes[bits] = {n: self._scope.claim(name.upper()) for n, name in codes.items()}

    def _parts(self) -> Iterator[str]:
        """Only those in use, since a linter objects to the others."""
        wanted = sorted(self._say.wanted.items(), key=lambda item: (item[1][1] is None, item[0]))
        for name, (bits, value) in wanted:
            if value is not None:
                yield f"localparam {_range(len(bits))}{name} = {len(bits)}'d{value};"
            elif isinstance(first := bits[0], tuple):
                source = expressions.part(self._names[first[0]], first[1], len(bits))
                yield f"wire {_range(len(bits))}{name} = {source};"

    def _wish(self, node: Node) -> str:
        """For a value that the designer did not name: what it tests, or what it goes into."""
        say = self._say
        if (test := expressions.equality(node)) and (name := say.text(test[0])).isidentifier():
            code = say.code(*test).lower()
            return f"is_{code}" if code else f"{name}_is_{test[1]}"
        if (
            node.kind == "$not"
            and (name := say.text(node.operands["A"][: node.used])).isidentifier()
        ):
            return f"not_{name}"
        role = "test" if expressions.width(node) == 1 else _ROLES.get(node.kind, "term")
        return f"{node.reader}_{role}"

    def _single(self, node: Node) -> bool:
        once = all(self._circuit.reads[bit] == 1 for bit in node.bits[: node.used])
        return once and not node.label and node not in self._names

    def _mark(self, bits: Bits) -> None:
        """The choices in front of a register become `if` statements."""
        if (node := whole(bits)) and node.kind == "$mux" and self._single(node):
            self._branches.add(node)
            self._mark(node.operands["A"][: node.used])
            self._mark(node.operands["B"][: node.used])

    def _logic(self) -> Iterator[str]:
        circuit, say = self._circuit, self._say
        nodes = [node for node in circuit.nodes if node.used]
        read = [*circuit.roots, *(b for node in nodes for b in expressions.operands(node).values())]
        parts = (run for bits in read for run in expressions.runs(bits) if not whole(run))
        indexed = {run[0][0] for run in parts}  # these need a name
        for node in nodes:
            if node in self._branches or node.kind in ("input", "wire", *STORED):
                continue
            text, simple = say.of(node), node.kind not in ("$mul", *SHIFTS) and node not in indexed
            yield from comments.lines("" if node in self._names else self._about(node.label))
            if node in self._names:
                yield f"assign {self._names[node]} = {text};"
            elif simple and self._single(node) and len(text) <= _LONGEST:
                say.inline[node] = text if node.kind == "$not" else f"({text})"
            else:
                self._names[node] = name = self._scope.claim(node.label or self._wish(node))
                yield f"wire {_range(expressions.width(node))}{name} = {text};"
        for port in self.ports:
            if port.output and (text := say.bare(circuit.outputs[port.key])) != port.name:
                yield f"assign {port.name} = {text};"

    def _processes(self) -> Iterator[list[str]]:
        say = self._say
        for memory, pins in self._writes.items():
            write = f"{self._word(memory, pins)} <= {say.bare(pins['DATA'])};"
            yield self._clocked(pins, [f"if ({say.bare(pins['EN'][:1])}) {write}"])
        for node in self._circuit.nodes:
            if not node.used or node.kind not in STORED:
                continue
            name, pins = self._names[node], node.operands
            if node.memory in self._tables:
                yield list(self._table(node))
            elif node.kind == "$lookup":
                yield [f"assign {name} = {self._word(node.memory, pins)};"]
            elif node.kind == "$read":
                yield self._clocked(pins, list(self._read(node)))
            else:
                yield self._clocked(pins, self._choice(node, pins["D"]) or [f"{name} <= {name};"])

    def _clocked(self, pins: dict[str, Bits], lines: list[str]) -> list[str]:
        return [f"always @(posedge {self._say.bare(pins['CLK'])})", *_indented(lines)]

    def _word(self, memory: str, pins: dict[str, Bits]) -> str:
        return f"{self._memories[memory]}[{self._say.bare(pins['ADDR'])}]"

    def _read(self, node: Node) -> Iterator[str]:
        text, name, write = self._say.text, self._names[node], self._writes[node.memory]
        enable = node.operands["EN"]
        yield "begin" if enable == ("1",) else f"if ({self._say.bare(enable)}) begin"
        if node.transparent:
            same = f"{text(write['ADDR'])} == {text(node.operands['ADDR'])}"
            yield f"  if ({text(write['EN'][:1])} && {same}) {name} <= {text(write['DATA'])};"
        otherwise = "else " if node.transparent else ""
        yield f"  {otherwise}{name} <= {self._word(node.memory, node.operands)};"
        yield "end"

    def _table(self, node: Node) -> Iterator[str]:
        """Icarus may not run `always @*` at time zero. Reset takes the address out of X, then."""
        data, name = self._tables[node.memory]["DATA"], self._names[node]
        address = node.operands["ADDR"]
        yield from ("always @*", f"  case ({self._say.bare(address)})")
        for place in range(len(data) // node.width):
            word, about = data[place * node.width :][: node.width], self._notes.words.get(place, "")
            if "1" in word or about:
                entry = f"    {len(address)}'d{place}: {name} = {self._say.text(word)};"
                yield comments.beside(entry, about, len(name) + node.width // 4 + 22)
        yield from (f"    default: {name} = {node.width}'h0;", "  endcase")

    def _choice(self, register: Node, bits: Bits) -> list[str]:
        if (mux := whole(bits)) is None or mux not in self._branches:
            value = self._say.code(register.bits, expressions.constant(bits)) or self._say.bare(
                bits
            )
            return [] if bits == register.bits else [f"{self._names[register]} <= {value};"]
        test = self._say.text(mux.operands["S"])
        then, otherwise = (self._choice(register, mux.operands[pin][: mux.used]) for pin in "BA")
        if not then:
            test, then, otherwise = f"!({bare(test)})", otherwise, then
        if len(then) == 1 and not then[0].startswith("if "):
            lines = [f"if ({bare(test)}) {then[0]}"]
        else:
            lines = [f"if ({bare(test)}) begin", *_indented(then), "end"]
        return lines + [f"else {line}" for line in otherwise[:1]] + otherwise[1:]

    def _instance(self, cell: Cell) -> Iterator[str]:
        values = {pin: self._say.bare(bits) for pin, bits in cell.inputs.items()}
        values |= {pin: self._names[node] for pin, node in cell.outputs.items()}
        renamed = {port.key: port.name for port in self._circuit.inner.get(cell.kind, [])}
        pins = [f"  .{renamed.get(pin, pin)}({value})" for pin, value in values.items()]
        settings = ", ".join(f".{key}({int(value, 2)})" for key, value in cell.parameters.items())
        module = names.module(cell.kind)
        kind = f"{module} #({settings})" if settings else module
        yield f"{kind} {self._instances[cell.name]} ("
        yield from (*(f"{pin}," for pin in pins[:-1]), *pins[-1:], ");")


def _range(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _wrapped(line: str) -> str:
    if "//" in line:
        return f"  {line}\n"
    further = " " * (len(line) - len(line.lstrip()) + 6)
    parts = textwrap.wrap(
        f"  {line}", 100, subsequent_indent=further, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(parts) + "\n"
