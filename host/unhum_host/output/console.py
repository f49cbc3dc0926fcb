"""Results go to stdout, as text or JSON. Progress and warnings go to stderr."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

_LONG = 20_000_000  # samples


@dataclass(frozen=True)
class Progress:
    shown: bool = True

    @contextmanager
    def bar(self, doing: str, total: int) -> Iterator[Callable[[int], object]]:
        """On a terminal it appears after a second. A log gets it for large work only."""
        terminal = sys.stderr.isatty()
        with tqdm(
            desc=doing,
            total=total,
            disable=not (self.shown and (terminal or total > _LONG)),
            delay=1 if terminal else 0,
            mininterval=0.2 if terminal else 5,
            leave=not terminal,
            bar_format="{desc:9}{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
        ) as bar:
            yield bar.update
            bar.update(max(total - bar.n, 0))  # the work may have needed less


def progress(message: str) -> None:
    tqdm.write(_printable(message), sys.stderr)
    sys.stderr.flush()


def warn(message: str) -> None:
    progress(f"unhum: warning: {message}")


def result(as_json: bool, facts: dict[str, Any], text: str) -> None:
    print(json.dumps(facts, indent=2) if as_json else _printable(text), flush=True)


def some(noun: str, names: Sequence[str]) -> str:
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
    return f"{noun}s {listed}" if len(names) > 1 else f"{noun} {listed}"


def _printable(text: str) -> str:
    """Names come from files, and may hold control codes or bytes of an unknown code page."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
