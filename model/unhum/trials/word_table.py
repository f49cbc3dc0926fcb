"""The words in docs/fixed-point.md, for Table B1's design. Run this module to print them."""

import re

from unhum.anf_rls.fixed.machine import Role
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.trials import table_b1


def markdown(program: AnfRlsProgram) -> str:
    """One row for each word, or for each family of numbered copies."""
    limited = {op.target for op in program.operations if op.limits}
    rows: dict[str, list[str]] = {}
    for word in sorted(program.words, key=lambda word: list(Role).index(word.role)):
        if word.meaning:
            name = re.sub(r"_\d+$", "_k", word.name)
            value = "" if word.role in (Role.INPUT, Role.TEMPORARY) else f"{word.value:.7g}"
            role = word.role.value + (", limited" if word in limited else "")
            row = rows.setdefault(
                name, [f"`{name}`", role, str(word.fraction), value, word.meaning]
            )
            if value not in row[3].split(", "):
                row[3] += f", {value}"
    header = [["Word", "Role", "Fraction bits", "Value at the start", "Meaning"], ["---"] * 5]
    return "\n".join(f"| {' | '.join(row)} |" for row in [*header, *rows.values()])


if __name__ == "__main__":
    print(markdown(AnfRlsProgram(table_b1.DESIGN)))
