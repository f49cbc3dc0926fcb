"""`auto`, `track` and the `array` core's model on the field recordings."""

from unhum.trials import field, ours
from unhum_host.output import console
from unhum_host.studies import data
from unhum_host.studies.bench import Facts, array_model, layout

_METHODS: dict[str, ours.Clean] = {
    "auto": ours.unhinted("auto"),
    "track": ours.unhinted("track"),
    "array": array_model.clean,
}


def measure() -> Facts:
    """A `field.Verdict` for each recording and method."""
    table: Facts = {}
    for excerpt in data.field_recordings():
        console.progress(f"field: {excerpt.name}")
        table[excerpt.name] = {}
        for method, clean in _METHODS.items():
            output = clean(excerpt.samples, excerpt.fs)
            verdict = field.judge(excerpt, output, field.MAX_LEFT_DB[method])
            table[excerpt.name][method] = verdict._asdict()
    return {"field": table}


def lines(facts: Facts) -> list[str]:
    table = facts["field"]
    text = _table(table, "With hum, dB over the floor", ["left", "hole"])
    text += _table(table, "Without hum, dB", ["unchanged"])
    for method in _METHODS:
        missed = [name for name, verdicts in table.items() if not verdicts[method]["holds"]]
        text.append(layout.shortfalls(method, missed))
    return text


def _table(table: Facts, title: str, figures: list[str]) -> list[str]:
    """These figures of each method, for the recordings that have them."""
    columns = [(method, figure) for method in _METHODS for figure in figures]
    rows = []
    for name, verdicts in table.items():
        cells = [verdicts[method][figure] for method, figure in columns]
        if any(cell is not None for cell in cells):
            rows.append([name, *cells])
    return layout.table([title, *(f"{method} {figure}" for method, figure in columns)], rows)
