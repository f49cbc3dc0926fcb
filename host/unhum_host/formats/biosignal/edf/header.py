"""The fields of an EDF header, as text."""

from collections.abc import Mapping, Sequence
from typing import BinaryIO

# Their widths. The second kind come once for each signal.
_FILE = {"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "bytes": 8}
_FILE |= {"kind": 44, "records": 8, "duration": 8, "signals": 4}
_SIGNAL = {"label": 16, "transducer": 80, "unit": 8, "least": 8, "most": 8, "low": 8, "high": 8}
_SIGNAL |= {"filters": 80, "count": 8, "reserved": 32}
BDF = "\xffBIOSEMI"  # in the place of the version
BLOCK = 256  # bytes of each kind
ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

Fields = dict[str, str]


def load(file: BinaryIO) -> tuple[Fields, list[Fields]]:
    """The file's own, and each signal's. Padding may be blanks or zero bytes."""

    def field(width: int) -> str:
        if len(raw := file.read(width)) < width:
            raise ValueError("it is cut short, within its header")
        return decoded(raw.replace(b"\0", b" ")).strip()

    own = {name: field(width) for name, width in _FILE.items()}
    if not own["signals"].isdecimal():
        raise ValueError("it is not EDF or BDF: it gives no number of signals")
    signals: list[Fields] = [{} for _ in range(int(own["signals"]))]
    for name, width in _SIGNAL.items():
        for signal in signals:
            signal[name] = field(width)
    return own, signals


def dumped(own: Mapping[str, object], signals: Sequence[Mapping[str, object]]) -> bytes:
    own = {**own, "bytes": BLOCK * (len(signals) + 1), "signals": len(signals)}
    cells = [(own.get(name, ""), width) for name, width in _FILE.items()]
    cells += [(one.get(name, ""), width) for name, width in _SIGNAL.items() for one in signals]
    if any(len(str(value)) > width for value, width in cells):
        raise ValueError("the recording is too large for an EDF header; write .fif or .vhdr")
    return "".join(str(value).ljust(width) for value, width in cells).encode("latin-1")


def number(fields: Fields, name: str) -> float:
    try:
        return float(fields[name].replace(",", "."))
    except ValueError:
        raise ValueError(f"its header is damaged: {fields[name]!r} is not a number") from None


def decoded(raw: bytes) -> str:
    """The standard asks for ASCII, and UTF-8 in annotations. Many files are Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
