"""A file that holds several recordings: series, sheets, streams or segments."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from unhum_host.formats.kit.views import Picked
from unhum_host.formats.recording import Hints, Recording, Rewrite
from unhum_host.formats.storage import Samples
from unhum_host.output.console import some


def wanted(names: Iterable[str], hints: Hints) -> list[str]:
    """All of them, or the one that --variable names."""
    names = list(names)
    if hints.variable not in (None, *names):
        raise ValueError(f"--variable must be one of {', '.join(names)}; got {hints.variable!r}")
    return [name for name in names if hints.variable in (None, name)]


def combined(parts: Mapping[str, Recording]) -> Recording:
    """Side by side, with no way yet to rewrite them. The events are the largest's."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    channels = [
        replace(c, name=f"{name}/{c.name}", part=name, breaks=(*c.breaks, *part.breaks))
        for name, part in parts.items()
        for c in part.channels
    ]
    return replace(
        max(parts.values(), key=lambda part: sum(part.samples.lengths)),
        channels=channels,
        samples=Picked.all_of([part.samples for part in parts.values()]),
        rewrite=None,
        breaks=(),
        notes=[f"{name}: {note}" for name, part in parts.items() for note in part.notes],
    )


def apart(samples: Samples, parts: Mapping[str, Recording]) -> Iterator[tuple[str, Samples]]:
    """Each part's share of samples that are laid out as `combined` does."""
    first = 0
    for name, part in parts.items():
        count = len(part.channels)
        yield name, Picked([(samples, i) for i in range(first, first + count)])
        first += count


@contextmanager
def rewritten(copies: Iterable[tuple[Rewrite, Path]]) -> Iterator[Samples]:
    with ExitStack() as stack:
        yield Picked.all_of([stack.enter_context(rewrite(path)) for rewrite, path in copies])


def largest(recording: Recording) -> Recording:
    """What a conversion takes. The other parts are noted."""
    sizes: dict[str, int] = {}
    for channel, length in zip(recording.channels, recording.samples.lengths, strict=True):
        sizes[channel.part] = sizes.get(channel.part, 0) + (0 if channel.spared else length)
    if len(sizes) == 1:
        return recording
    best = max(sizes, key=sizes.__getitem__)
    kept = {i: c for i, c in enumerate(recording.channels) if c.part == best}
    others = some("part", [name for name in sizes if name != best])
    return replace(
        recording,
        channels=[replace(c, name=c.name.removeprefix(f"{best}/")) for c in kept.values()],
        samples=Picked([(recording.samples, i) for i in kept]),
        notes=[*recording.notes, f"only {best} is converted, not {others}; --variable chooses"],
    )
