"""The register map as a C header."""

from collections.abc import Iterator, Sequence

from unhum.interface.rates import SETTLED, Rate
from unhum_rtl.axi.registers import Register


def header(module: str, registers: Sequence[Register]) -> str:
    stem = module.upper()
    lines = [
        f"#ifndef {stem}_H",
        f"#define {stem}_H",
        "",
        "#include <math.h>",
        "#include <stdint.h>",
    ]
    for register in registers:
        name = f"{stem}_{register.name.upper()}"
        lines += ["", f"#define {name} 0x{register.address:02X}u"]
        for field in register.fields:
            is_whole_register = len(register.fields) == 1 and field.bits > 1
            own = name if is_whole_register else f"{name}_{field.name.upper()}"
            mask = ((1 << field.bits) - 1) << field.low
            lines += [
                f"/* {field.meaning} ({field.access}) */",
                f"#define {own}_SHIFT {field.low}u",
                f"#define {own}_MASK 0x{mask:08X}u",
            ]
            if field.initial is not None:
                lines.append(f"#define {own}_RESET 0x{field.initial:X}u")
            if field.rate:
                lines += _conversion(module, field.rate)
    return "\n".join([*lines, "", "#endif", ""])


def _conversion(module: str, rate: Rate) -> Iterator[str]:
    if rate.width:
        share = f"2 / (1 + 1 / tan(acos(-1) * hertz / {rate.steps!r}))"
    else:
        share = f"1 - pow({SETTLED}, 1 / (seconds * {rate.steps!r} + 1))"
    yield f"static inline uint32_t {module}_{rate.name}(double {rate.unit}) {{"
    yield f"    const double share = {share};"
    yield f"    const double integer = ldexp(share, {rate.fraction}) + 0.5;"
    yield f"    return (uint32_t)fmin(fmax(integer, {rate.least}), {rate.most});"
    yield "}"
