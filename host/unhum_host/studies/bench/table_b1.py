"""Table B1 through `anf-rls`'s float and fixed-point models. `unhum verify` adds the RTL."""

from unhum.trials import table_b1, targets
from unhum_host.output import console
from unhum_host.studies import chip_table, data
from unhum_host.studies.bench import Facts, layout, optional

_SEEDS = 3  # of the synthetic background, as in `unhum verify`


def measure() -> Facts:
    """For each test, SNRout in dB: the paper's, and ours on each kind of background."""
    kinds = {"synthetic": table_b1.synthetic(_SEEDS)}
    if (ecog := optional.loaded(data.ecog)) is not None:
        kinds = {"ECoG": table_b1.recorded(ecog, targets.ECOG_FS)} | kinds
    table = {
        test.name: {"paper reference": test.reference, "paper chip": test.chip}
        for test in table_b1.TESTS
    }
    for kind, backgrounds in kinds.items():
        console.progress(f"table-b1: {kind}")
        for row in chip_table.measure("anf-rls", backgrounds):
            table[row.test] |= {f"{kind} float": row.float_model, f"{kind} fixed": row.fixed_model}
    return {"table_b1": table}


def lines(facts: Facts) -> list[str]:
    table = facts["table_b1"]
    head = ["Table B1, SNRout in dB", *next(iter(table.values()))]
    return layout.table(head, ([test, *row.values()] for test, row in table.items()))
