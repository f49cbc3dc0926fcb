"""The heuristics of `track`, each as a guard that can be switched off to see what it buys.

docs/track.md gives the rule of each under its number, and `unhum bench --only ablation` measures
it. Users always get all of them.
"""

from typing import NamedTuple

from unhum.compiler.values import Term, Value, where

# In the equations a switch is True, which costs no instruction, or a value that is 0 or 1.
Switch = Value | bool


class Guards(NamedTuple):
    """The first is (H1), and so on."""

    # Each line.
    lead: Switch = True
    stiff_phase: Switch = True
    neighbour: Switch = True
    broadband_burst: Switch = True
    clip_outliers: Switch = True
    clip_noise: Switch = True
    restart_on_jump: Switch = True
    weigh_by_precision: Switch = True
    restart_mean: Switch = True
    doubt_gross_outliers: Switch = True
    shrinkage: Switch = True
    slow_noise: Switch = True
    limit_power_step: Switch = True
    mirror_image: Switch = True
    slow_near_nyquist: Switch = True
    slow_when_aliased: Switch = True
    # Each channel.
    notch_trip: Switch = True
    trip_needs_jump: Switch = True
    follow_trip: Switch = True
    new_lines_are_still: Switch = True
    peaks_without_hum: Switch = True
    notch_depth: Switch = True
    least_depth: Switch = True
    restart_on_overflow: Switch = True
    restart_when_flat: Switch = True
    # The phase.
    phase_skips_outliers: Switch = True
    phase_threshold: Switch = True
    phase_noise_from_mean: Switch = True
    shared_noise: Switch = True
    restart_filter: Switch = True
    score_floor: Switch = True
    drift_leak: Switch = True
    penalise_wide_filter: Switch = True
    # Acquisition.
    onset: Switch = True
    fade: Switch = True
    watch_clearest_channel: Switch = True
    surge: Switch = True
    second_opinion: Switch = True
    keep_lock: Switch = True
    release_absent: Switch = True
    release_unconfirmed: Switch = True
    spare_harmonics: Switch = True
    skip_low_aliases: Switch = True
    restart_on_retune: Switch = True
    retune_when_astray: Switch = True
    no_evidence_at_nyquist: Switch = True


ALL_ON = Guards()


def guarded(switch: Switch, value: Value, otherwise: Term) -> Value:
    """Return the value while the guard is on."""
    return value if switch is True else where(_is_on(switch), value, otherwise)


def false_if_off(switch: Switch, condition: Value) -> Value:
    return condition if switch is True else condition & _is_on(switch)


def true_if_off(switch: Switch, condition: Value) -> Value:
    return condition if switch is True else condition | ~_is_on(switch)


def _is_on(switch: Switch) -> Value:
    assert isinstance(switch, Value), "in the equations, a guard is switched off by a value of 0"
    return switch > 0
