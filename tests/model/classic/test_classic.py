"""dft, interpolate, cleanline, stransform and notch, against plain twins and the originals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import unhum
from support import CLASSIC, agreement, channels, scene, shared
from unhum import CleanLine, Dft, Interpolate, Notch, STransform
from unhum.trials import metrics

FS = 500
X = scene(FS, seconds=12).noisy
X = X - X.mean()


def clean(x, method, fs=FS, harmonics=3):
    return unhum.clean(x, fs, method=method, mains=50, harmonics=harmonics)


def tone(hertz, length=X.size, phase=0.4, fs=FS):
    return np.cos(2 * np.pi * hertz * np.arange(length) / fs + phase)


@pytest.mark.parametrize(
    ("name", "most"), [("dft", -150), ("interpolate", -150), ("cleanline", -50)]
)
def test_agrees_with_the_original_program(name, most):
    reference = np.load(shared("reference/originals.npz"))
    assert agreement(clean(reference["x"], name, 1000), reference[name]) < most


@pytest.mark.parametrize("method", CLASSIC)
def test_only_the_lines_that_are_there_are_removed_unless_more_are_asked_for(method):
    s = scene(levels=(1, 0, 0.5, 0, 0, 0, 0.3))
    removed = unhum.trace(s.noisy, 1000, method=method, harmonics=8).amplitude[:, 20_000]
    assert_allclose(removed, [1.22, 0, 0.61, 0, 0, 0, 0.37, 0], atol=0.12)
    y = unhum.clean(s.noisy, 1000, method=method)
    assert all(metrics.line_height(y, 1000, hertz) < 20 for hertz in (50, 150, 350))
    assert abs(metrics.line_height(y, 1000, 100) - metrics.line_height(s.clean, 1000, 100)) < 0.2
    assert_array_equal(unhum.clean(s.clean, 1000, method=method), s.clean)


@pytest.mark.parametrize("method", CLASSIC)
def test_channels_do_not_affect_each_other(method):
    x = channels(3, fs=FS, seconds=6).noisy
    assert_allclose(clean(x, method), [clean(row, method) for row in x], atol=1e-12)


@pytest.mark.parametrize("method", CLASSIC)
def test_harmonics_past_nyquist_are_left_alone(method):
    alpha = tone(10, fs=110)  # where 100 Hz would fold to
    assert np.abs(clean(alpha, method, 110, harmonics=40) - alpha)[500:-500].max() < 0.01


@pytest.mark.parametrize("length", [6000, 5993, 4096, 8192, 333])
def test_dft_is_least_squares_on_whole_cycles(length):
    x = np.resize(X, length)
    basis = np.array([tone(f, length, p) for f in (50, 100, 150) for p in (0, np.pi / 2)]).T
    whole = length // 10 * 10
    weights = np.linalg.lstsq(basis[:whole], x[:whole], rcond=None)[0]
    assert_allclose(clean(x, "dft"), x - basis @ weights, atol=1e-10)


def test_dft_by_segments_with_neighbours():
    spectra = np.fft.rfft(X.reshape(-1, FS))
    spectra[:, np.add.outer([50, 100], np.arange(-2, 3))] = 0
    settings = Dft(segment=1, neighbours=2)
    assert_allclose(clean(X, settings, harmonics=2), np.fft.irfft(spectra).ravel(), atol=1e-10)
    assert_allclose(clean(tone(51, 1234), settings), 0, atol=1e-10)


def test_interpolate_takes_a_width_for_each_harmonic():
    before = np.fft.rfft(X)
    after = np.fft.rfft(clean(X, Interpolate(half_width=(2, 0.5), neighbour_width=[1, 3, 2])))
    hertz, untouched = np.arange(len(before)) / 12, np.ones(len(before), bool)
    for line, half, beside in ((50, 2, 1), (100, 0.5, 3), (150, 0.5, 2)):
        band = np.abs(hertz - line) < half + 1e-9
        level = np.abs(before[(np.abs(hertz - line) < half + beside + 1e-9) & ~band]).mean()
        assert_allclose(after[band], level * np.exp(1j * np.angle(before[band])))
        untouched &= ~band
    assert_allclose(after[untouched], before[untouched], atol=1e-9)


@pytest.mark.parametrize("length", [10_003, 10_007, 10_010, 1013])
def test_interpolate_does_not_ring_at_the_ends_of_any_length(length):
    s = scene(snr_in=-30)
    error = clean(s.noisy[:length], "interpolate", 1000) - s.clean[:length]
    assert np.abs(error).max() < 0.25  # the hum peaks at 60


def plain_cleanline(x, window, step, half_bandwidth, passes):
    count, size, lines = int(2 * half_bandwidth) - 1, 4 << (window - 1).bit_length(), [50, 100, 150]
    tapers = signal.windows.dpss(window, half_bandwidth, count)
    gains, hertz = tapers.sum(1), np.fft.rfftfreq(size, 1 / FS)

    def power(y, line):
        parts = y[: len(y) // window * window].reshape(-1, 1, window) * tapers
        return np.sum(np.abs(np.fft.rfft(parts, size)[..., np.abs(hertz - line).argmin()]) ** 2)

    for _ in range(passes):
        fit, seen, end = np.zeros(len(x)), set(), 0
        for start in [*range(0, len(x) - window, step), len(x) - window]:
            spectra = np.fft.rfft(x[start : start + window] * tapers, size)
            sizes = gains @ spectra / (gains @ gains)
            rest = np.sum(np.abs(spectra - np.outer(gains, sizes)) ** 2, 0)
            statistic, wave = (
                (count - 1) * np.abs(sizes) ** 2 * (gains @ gains) / rest,
                0 * tapers[0],
            )
            for line in lines:
                best = np.argmax(statistic * (np.abs(hertz - line) <= 1))
                if stats.f.sf(statistic[best], 2, 2 * count - 2) < 0.01:
                    wave += (
                        2 * np.abs(sizes[best]) * tone(hertz[best], window, np.angle(sizes[best]))
                    )
                    seen.add(line)
            overlap = end - start
            rise = 1 / (1 + np.exp(-100 * (np.arange(1, overlap + 1) / max(overlap, 1) - 0.5)))
            wave[:overlap] = rise * wave[:overlap] + (1 - rise) * fit[start:end]
            fit[start : start + window], end = wave, start + window
        lines = [line for line in seen if power(x - fit, line) <= power(x, line)]
        x = x - fit
    return x


@pytest.mark.parametrize(
    ("length", "window", "step", "bandwidth", "passes"),
    [(6000, 4, 1, 2, 10), (5877, 2, 0.7, 3, 10), (6000, 1, 1, 6, 2), (2000, 4, 1, 2, 1)],
)
def test_cleanline_equals_its_plain_twin(length, window, step, bandwidth, passes):
    x = X[:length] - X[:length].mean()
    settings = CleanLine(window=window, step=step, bandwidth=bandwidth, passes=passes)
    twin = plain_cleanline(x, window * FS, round(step * FS), window * bandwidth / 2, passes)
    assert_allclose(clean(x, settings), twin, atol=1e-7)


def test_cleanline_scans_for_the_line_and_cleans_to_the_last_sample():
    noise = np.random.default_rng(0).normal(size=5400) / 10
    x = noise + tone(50.6, 5400)
    assert np.std((clean(x, "cleanline") - noise)[-400:]) < 0.05
    assert np.std(clean(x, CleanLine(scan=0)) - noise) > 0.6


def plain_stransform(x, estimator, central):
    """Equations (8) and (9) at 50 Hz, for one segment."""
    k, m = round(50 * len(x) / FS), np.fft.fftfreq(len(x), 1 / len(x))
    voice = 2 * np.fft.ifft(np.roll(np.fft.fft(x), -k) * np.exp(-2 * (np.pi * m / k) ** 2))
    cut = round(len(x) * (1 - central) / 2)
    size, phase = (estimator(np.sort(v)[cut : len(x) - cut]) for v in (abs(voice), np.angle(voice)))
    return x - size * tone(50, len(x), phase)


@pytest.mark.parametrize("central", [0.75, 1])
@pytest.mark.parametrize(
    ("name", "estimator"),
    [("mean", np.mean), ("median", np.median), ("minimum", np.min), ("maximum", np.max)],
)
def test_stransform_equals_the_papers_equations(name, estimator, central):
    x = scene(FS, seconds=12).clean + tone(50)
    twin = np.concatenate([plain_stransform(part, estimator, central) for part in x.reshape(6, -1)])
    ours = clean(x, STransform(estimator=name, central=central), harmonics=1)
    assert_allclose(ours, twin, atol=2e-3 if name == "mean" else 1e-7)


@pytest.mark.parametrize("phase", [np.pi, -np.pi + 0.01, np.pi - 0.05, 0])
def test_stransform_survives_a_phase_near_pi(phase):
    background = scene(FS, seconds=12).clean
    y = clean(background + tone(50, phase=phase), "stransform", harmonics=1)
    assert metrics.snr(background, y) > 33


def test_the_stransform_comb_keeps_high_harmonics_apart():
    hum = sum(tone(50 * k, 7000, k * k, 2000) / k for k in range(1, 20))
    assert np.abs(clean(hum, "stransform", 2000, harmonics=19)).max() < 1e-6


def test_notch_is_scipys():
    stops = [
        signal.butter(3, [f - w, f + w], "stop", fs=FS, output="sos")
        for f, w in ((50, 2), (100, 1))
    ]
    wanted = signal.sosfiltfilt(np.vstack(stops), X)
    assert_allclose(clean(X, Notch(half_width=(2, 1), order=3), harmonics=2), wanted, atol=1e-9)
    b, a = signal.iirnotch(50, 10, FS)
    assert_allclose(clean(X, Notch(q=10), harmonics=1), signal.filtfilt(b, a, X), atol=1e-9)
    once = clean(X, Notch(q=10, zero_phase=False), harmonics=1)
    assert_allclose(once, signal.lfilter(b, a, X - X[0]) + X[0], atol=1e-9)


def test_a_q_notch_at_nyquist():
    assert np.abs(clean(tone(250), Notch(q=30), harmonics=5)[2000:-2000]).max() < 1e-6


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        (Dft, {"segment": 0}),
        (Dft, {"segment": 0.01}),
        (Dft, {"neighbours": -1}),
        (Dft, {"neighbours": 30, "segment": 1}),
        (Interpolate, {"half_width": ()}),
        (Interpolate, {"half_width": 400}),
        (Interpolate, {"neighbour_width": (1, "2")}),
        (CleanLine, {"step": 5}),
        (CleanLine, {"p_value": 5}),
        (CleanLine, {"scan": -1}),
        (CleanLine, {"scan": 200}),
        (CleanLine, {"bandwidth": 100}),
        (STransform, {"estimator": "mode"}),
        (STransform, {"central": 75}),
        (Notch, {"q": 10, "order": 2}),
        (Notch, {"q": 0.3}),
        (Notch, {"half_width": 50}),
        (Notch, {"order": 2.5}),
    ],
)
def test_bad_settings_are_named(kind, setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} .*must"):
        clean(X, kind(**setting))
