"""A new method, as it would stand in model/unhum/classic/: a least-squares fit of sinusoids."""

from dataclasses import dataclass

import numpy as np

from unhum.classic.channelwise import Estimator, Lines
from unhum.compute import checks
from unhum.methods import channelwise


@dataclass(frozen=True, kw_only=True)
class Fit:
    """Settings of the `fit` method.

    Attributes:
        degree: Of the polynomial in time by which each line's amplitude may change.
    """

    degree: int = 1

    def __post_init__(self):
        checks.count("degree", self.degree, 8)


def prepare(settings: Fit, lines: Lines) -> Estimator:
    """Does the work that all channels share. What it returns gives one channel's hum."""
    phases = 2 * np.pi * np.outer(np.arange(lines.length) / lines.fs, lines.hertz)
    carriers = np.hstack([np.cos(phases), np.sin(phases)])
    time = np.linspace(-1, 1, lines.length)[:, None]
    basis, _ = np.linalg.qr(np.hstack([carriers * time**k for k in range(settings.degree + 1)]))
    return lambda x: basis @ (basis.T @ x)


METHOD = channelwise(Fit, prepare)
