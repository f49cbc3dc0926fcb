"""Self-contained HTML pages. Any text that is not `Html` is escaped."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from unhum_host.output import atomic

_MARK = '<meta name="generator" content="unhum'
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d5dae0 }
h3 { margin: 2rem 0 .3rem }
img { max-width: 100% }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: .8rem 0; font-size: 14px;
        font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: left; vertical-align: top;
         border-bottom: 1px solid #e4e8ec }
th { background: #f3f5f7 }
pre { background: #f3f5f7; padding: .7rem; white-space: pre-wrap }
.good, .bad, .mixed, .none { font-weight: 600; white-space: nowrap }
.good { color: #17692f } .bad { color: #b3261e } .mixed { color: #8a5a00 } .none { color: #5c6670 }
"""


class Html(str):
    """Markup, as opposed to text."""


def tag(name: str, *content: object, **attributes: str) -> Html:
    """An attribute may end in _, as `class_` must."""
    inside = "".join(c if isinstance(c, Html) else html.escape(str(c)) for c in content)
    listed = "".join(f' {key.rstrip("_")}="{html.escape(v)}"' for key, v in attributes.items())
    return Html(f"<{name}{listed}>" + ("" if name == "img" else f"{inside}</{name}>"))


def table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    first = [tag("tr", *(tag("th", cell) for cell in head))] if head else []
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", *first, *body), class_="scroll")


def plots(
    rows: int = 1, columns: int = 1, height: float = 2.8, **shared: Any
) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes in one list."""
    figure = Figure(figsize=(10, height * rows), layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns, **shared))
    for plot in axes:
        plot.spines[["top", "right"]].set_visible(False)
        plot.grid(color="#e4e8ec", linewidth=0.6)
        plot.set_axisbelow(True)
    return figure, axes


def picture(figure: Figure, description: str) -> Html:
    drawn = io.BytesIO()
    # The salt and the missing date make the bytes repeat from run to run.
    with matplotlib.rc_context({"svg.hashsalt": "unhum", "svg.fonttype": "none"}):
        figure.savefig(drawn, format="svg", metadata={"Date": None})
    data = base64.b64encode(drawn.getvalue()).decode()
    return tag("img", src=f"data:image/svg+xml;base64,{data}", alt=description)


def document(title: str, parts: Iterable[Html]) -> bytes:
    head = (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{_MARK} {version("unhum")}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
    )
    body = [head, tag("title", title), tag("style", Html(_STYLE)), tag("h1", title), *parts]
    return "\n".join([*body, "</html>\n"]).encode(errors="replace")


def check_target(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    """A page of ours can be made again, so only another file needs --force."""
    ours = False
    if path.is_file():
        with path.open("rb") as file:
            ours = _MARK.encode() in file.read(200)
    atomic.check_target(path, force or ours, inputs)
