import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from support import Scene, program, scene
from unhum.anf_rls.fixed.model import AnfRlsModel
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.trials import budget, signals, table_b1

FS = 1250
PROGRAM = AnfRlsProgram(table_b1.DESIGN)
SIGNAL = scene(FS, 59).counts(0.3)


def loss(p, s):
    fixed = AnfRlsModel(p).run(s.noisy).sample
    return s.snr(budget.float_output(p.design, s.noisy)) - s.snr(fixed)


def test_table_b1_is_within_half_a_db_of_float_and_beats_the_chip():
    scores = {test: [] for test in table_b1.TESTS}
    for run in table_b1.runs(table_b1.synthetic(10)):
        out = AnfRlsModel(PROGRAM).run(run.samples).sample
        assert abs(run.snr(budget.float_output(PROGRAM.design, run.samples)) - run.snr(out)) < 0.5
        assert budget.used(PROGRAM.design, run.samples, out) < 1
        scores[run.test].append(run.snr(out))
    assert all(np.mean(values) > test.chip for test, values in scores.items())


@pytest.mark.parametrize("condition", [c for sweep in budget.SWEEPS.values() for c in sweep])
def test_sweeps_are_within_1_db_of_float(condition):
    assert max(map(abs, budget.losses(condition))) < 1


@pytest.mark.parametrize(
    ("fs", "hertz", "options"),
    [
        (128, 60, {}),
        (100, 45, {"band": (40, 48)}),
        (25_000, 50, {}),
        (5000, 60, {"harmonics": 20}),
        (1000, 16.7, {"mains": 16.7}),
        (2000, 400, {"mains": 400, "harmonics": 2}),
        (250, 60, {"second_harmonic": True}),
        (2000, 50, {"second_harmonic": True, "mains": 50}),
        (FS, 50, {"notch_width": 0.01, "notch_transition": 10, "frequency_settling": 5}),
        (FS, 50, {"initial_frequency_settling": 2, "initial_notch_width": 10}),
    ],
)
def test_other_settings_are_within_1_db_of_float(fs, hertz, options):
    assert abs(loss(program(fs, **options), scene(fs, hertz).counts())) < 1


def test_hum_of_a_few_counts_is_followed():
    s = scene(FS, 59).counts(1 / 1500)
    assert_allclose(AnfRlsModel(PROGRAM).run(s.noisy).hertz[10 * FS :], 59, atol=0.02)


def test_frequency_output_equals_the_float_trace():
    wanted = unhum.trace(SIGNAL.noisy, FS, method=PROGRAM.design.settings).frequency
    assert_allclose(
        AnfRlsModel(PROGRAM).run(SIGNAL.noisy).hertz[2 * FS :], wanted[2 * FS :], atol=0.002
    )


def test_an_offset_changes_nothing_else():
    shifted = AnfRlsModel(PROGRAM).run(SIGNAL.noisy + 15_000).sample
    assert_array_equal(shifted - 15_000, AnfRlsModel(PROGRAM).run(SIGNAL.noisy).sample)


@given(st.lists(st.integers(0, 3000), max_size=5).map(sorted))
def test_any_chunking_gives_the_same_output(cuts):
    model, x = AnfRlsModel(PROGRAM), SIGNAL.noisy[:3000]
    chunks = [model.run(chunk).sample for chunk in np.split(x, cuts)]
    assert_array_equal(np.concatenate(chunks), AnfRlsModel(PROGRAM).run(x).sample)


_t, _rng = np.arange(10 * FS) / FS, np.random.default_rng(0)


def _rails(wave):
    return np.where(wave > 0, 32767, -32768)


# Each with the seconds after which the canceller must be back.
ABUSE = {
    "silence": (0 * _t, 2),
    "stuck at a rail": (_rails(_t + 1), 2),
    "rail to rail at random": (_rails(_rng.normal(size=len(_t))), 2),
    "rail to rail at Nyquist": (_rails(np.cos(np.pi * FS * _t)), 2),
    "rail to rail at 45 Hz": (_rails(np.sin(2 * np.pi * 45 * _t)), 2),
    "full-scale noise": (_rng.integers(-32768, 32768, len(_t)), 10),
    "clipping": (np.clip(SIGNAL.noisy[: len(_t)] * 10.0, -32768, 32767), 10),
    "a full-scale tone at 45 Hz": (32_000 * np.sin(2 * np.pi * 45 * _t), 30),
}


@pytest.mark.parametrize("name", ABUSE)
def test_recovers_by_itself(name):
    (abuse, seconds), model = ABUSE[name], AnfRlsModel(PROGRAM)
    model.run(SIGNAL.noisy[: 10 * FS])
    model.run(abuse.astype(int))
    assert SIGNAL.snr(model.run(SIGNAL.noisy).sample, since=seconds) > 28


def test_output_saturates_and_does_not_wrap():
    hum = np.round(20_000 * np.sin(2 * np.pi * 50 * np.arange(6 * FS) / FS)).astype(int)
    hum[5 * FS :] = 30_000 + np.arange(FS) % 2  # the estimate still subtracts ±20,000
    out = AnfRlsModel(PROGRAM).run(hum)
    assert out.sample[5 * FS :].max() == 32767
    assert out.sample[5 * FS :].min() > 9000
    assert not out.saturated[: 5 * FS].any()
    assert out.saturated[5 * FS + 25 :].all()


def test_ordinary_signals_leave_the_flag_down():
    sudden = np.concatenate([SIGNAL.noisy // 300, SIGNAL.noisy])
    assert not AnfRlsModel(PROGRAM).run(sudden).saturated.any()


def test_bypass_passes_the_input_and_keeps_adapting():
    bypass = np.arange(len(SIGNAL.noisy)) // 1000 % 2 == 0
    wanted = np.where(bypass, SIGNAL.noisy, AnfRlsModel(PROGRAM).run(SIGNAL.noisy).sample)
    assert_array_equal(AnfRlsModel(PROGRAM).run(SIGNAL.noisy, bypass=bypass).sample, wanted)


def test_hold_carries_the_estimate_through_an_artefact():
    hold = np.arange(len(SIGNAL.noisy)) // (FS // 2) == 50
    artefact = np.round(hold * 15_000 * np.sin(2 * np.pi * 58 * np.arange(len(hold)) / FS))
    s = Scene(SIGNAL.clean, (SIGNAL.noisy + artefact).astype(int), FS)
    held, free = (AnfRlsModel(PROGRAM).run(s.noisy, hold=h) for h in (hold, False))
    assert np.ptp(held.frequency[hold]) == 0
    assert s.snr(held.sample - artefact) > 28 > 20 > s.snr(free.sample - artefact)


@pytest.mark.parametrize("hours", [1, pytest.param(24, marks=pytest.mark.long)])
def test_holds_for_hours(hours):
    model, rng, turns = AnfRlsModel(PROGRAM), np.random.default_rng(0), 0.0
    t = np.arange(600 * FS) / FS
    for part in range(6 * hours):
        phase = turns + np.cumsum(50 + 0.02 * np.sin(2 * np.pi * (t + 600 * part) / 777)) / FS
        turns, clean = phase[-1] % 1, 3000 * signals.background(rng, len(t), FS)
        hum = sum(3500 * a * np.sin(2 * np.pi * k * phase) for k, a in enumerate(signals.LEVELS, 1))
        out = model.run(np.round(clean + hum).astype(int))
        assert Scene(clean, None, FS).snr(out.sample) > 28, part
    assert not out.saturated[-1]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"fs": 30_000}, "frequency_settling must be at most 1.67 s at 30000 Hz"),
        ({"amplitude_settling": 100}, "amplitude_settling must be at most 40 s"),
        ({"fs": 20_000, "mains": 16.7}, "step would be too fine"),
        ({"harmonics": 65}, "harmonics must be at most 64"),
        ({"notch_width": 1e-5}, "notch_width .* too far from initial_notch_width"),
        ({"notch_transition": 1000}, "notch_transition .* would stall"),
        ({"fs": 20_000, "mains": 3000}, "frequency output ends at 2048 Hz"),
        ({"fs": 250, "band": (10, 110)}, "frequency output would be .* off"),
        ({"fs": 100}, "cannot resolve a line at Nyquist"),
    ],
)
def test_what_24_bits_cannot_hold_is_refused(options, reason):
    with pytest.raises(ValueError, match=f"24-bit words cannot hold these settings: .*{reason}"):
        program(**options)


@pytest.mark.parametrize("x", [[0.5], [[1]], [32768]])
def test_only_16_bit_samples_are_taken(x):
    with pytest.raises(ValueError, match="x must"):
        AnfRlsModel(PROGRAM).run(x)
