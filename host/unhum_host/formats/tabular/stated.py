"""What recorders write above a table: its rate, its channels and its start."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from unhum_host.formats.recording import UNDATED
from unhum_host.formats.tabular import cells
from unhum_host.formats.tabular.cells import Row

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATES = (
    rf"(?:\bsampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|\bfs\b|\bsrate\b)"
    rf"[\W_]*?(?:(k)?Hz)?\W*?{_NUMBER} ?(k)?(?:Hz)?",
    rf"(){_NUMBER} ?(k)?(?:samples|S)/s(?:ec)?\b",
)
_INTERVALS = (rf"\bInterval\W+{_NUMBER} ?([a-zµμ]+)", rf"{_NUMBER} ?([a-zµμ]+)/sample")
_TIME_UNITS = {
    r"ns|nsec|nanoseconds?": 1e-9,
    r"[uµμ]s|[uµμ]sec|microseconds?": 1e-6,
    r"ms|msecs?|milliseconds?|millis": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"min|minutes?": 60.0,
}


def text_of(title: list[Row]) -> str:
    return "\n".join(" ".join(row) for row in title)


def time_unit(text: str) -> float | None:
    """In seconds."""
    units = (size for word, size in _TIME_UNITS.items() if re.search(rf"(?i)\b({word})\b", text))
    return next(units, None)


def rate(title: str) -> float | None:
    """None too if it gives several."""
    rates = set()
    for pattern in _RATES:
        for kilo, number, kilo_after in re.findall(pattern, title, re.IGNORECASE):
            rates.add(_value(number) * (1000 if kilo or kilo_after else 1))
    for pattern in _INTERVALS if not rates else ():
        for number, unit in re.findall(pattern, title, re.IGNORECASE):
            if seconds := _value(number) * (time_unit(unit) or 0):
                rates.add(float(f"{1 / seconds:.10g}"))
    return rates.pop() if len(rates) == 1 else None


def column_rate(detail: str) -> float | None:
    found = re.search(rf"(?i){_NUMBER} ?(k)?Hz", detail)
    return _value(found[1]) * (1000 if found[2] else 1) if found else None


def _value(number: str) -> float:
    thousands = re.fullmatch(r"[1-9]\d{0,2},\d00", number)
    return float(number.replace(",", "" if thousands else "."))


def opensignals_names(title: str) -> list[str]:
    """Its second line is JSON, with the columns of each device in turn."""
    listed = re.findall(r"\bcolumn\W*\[(.*?)\]", title) if "OpenSignals" in title else []
    return [name for columns in listed for name in re.findall(r"[\w.-]+", columns)]


def openbci_electrodes(title: str) -> range | None:
    found = (
        re.search(r"Number of channels = (\d+)", title) if title.startswith("%OpenBCI") else None
    )
    return range(1, int(found[1]) + 1) if found else None


def start(cell: str) -> datetime:
    """From a cell that holds a time of day, and perhaps an ISO date."""
    with suppress(ValueError):
        return datetime.fromisoformat(cell.strip())
    return datetime.combine(UNDATED, datetime.min.time()) + timedelta(
        seconds=cells.seconds_of_day(cell)
    )
