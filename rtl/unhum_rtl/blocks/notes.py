"""What a module tells a reader of its Verilog. A design gives it as its attribute `notes`."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notes:
    about: str = ""
    signals: Mapping[str, str] = field(default_factory=dict)  # by name; memories too
    codes: Mapping[str, Mapping[int, str]] = field(default_factory=dict)  # a signal's named values
    words: Mapping[int, str] = field(default_factory=dict)  # of its table, by address
