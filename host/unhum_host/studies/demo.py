"""`make demo`: a real ECG with real hum, through the Verilated RTL."""

import sys
from pathlib import Path

import numpy as np
import sleepecg
from matplotlib.figure import Figure
from scipy import signal

from unhum.compute.arrays import Array
from unhum.interface.cleaner import Block, Result
from unhum.methods import Job, Shape
from unhum.trials import metrics, table_b1
from unhum_host.cleaning import engines
from unhum_host.output import console
from unhum_host.studies import chip_table

_METHOD = "anf-rls"
_MAINS = 60  # this hum is too faint beside the QRS complexes to be found in the wide band


def main(picture: Path) -> int:
    ecg, fs = sleepecg.get_toy_ecg()
    console.progress("compiling the folded core with Verilator, and running it")
    simulated, model = (_cleaned(ecg, fs, engine) for engine in ("rtl", "fixed"))
    assert simulated.frequency is not None
    (equal,) = (simulated.cleaned == model.cleaned) & (simulated.frequency == model.frequency)
    (cleaned,), hertz = simulated.cleaned, float(np.median(simulated.frequency))
    before, after = (metrics.line_height(x, fs, hertz) for x in (ecg, cleaned))
    print(f"\nECG from sleepecg (MIT-BIH Arrhythmia Database): {len(ecg) / fs:.0f} s at {fs} Hz")
    print(f"RTL against the fixed-point model: {equal.sum():,} of {len(equal):,} samples equal")
    print(
        f"Line at {hertz:.2f} Hz, over its neighbours: {before:.1f} dB before, {after:.1f} dB after"
    )
    _plot(picture, ecg, cleaned, fs)
    print(f"Plot: {picture}\n", flush=True)

    console.progress("running Table B1 through the RTL, on three synthetic backgrounds")
    with engines.opened("rtl", table_b1.JOBS[_METHOD], table_b1.SHAPE) as rtl:
        rows = chip_table.measure(_METHOD, table_b1.synthetic(3), rtl)
    failures = chip_table.failures(_METHOD, rows, synthetic=True)
    print(chip_table.table(rows), *failures, sep="\n")
    return int(bool(failures) or not equal.all())


def _cleaned(ecg: Array, fs: float, engine: str) -> Result:
    with engines.opened(engine, Job.of(_METHOD, fs, _MAINS), Shape()) as cleaner:
        return cleaner.clean(Block(ecg[None], frequency=True))


def _plot(path: Path, before: Array, after: Array, fs: float) -> None:
    figure = Figure(figsize=(10, 6), layout="constrained")
    trace, spectrum = figure.subplots(2)
    shown = np.arange(len(before) // 2, len(before) // 2 + round(1.5 * fs))
    for x, label, colour, lift in ((before, "before", "tab:red", 0.3), (after, "after", "k", 0)):
        trace.plot(shown / fs, x[shown] + lift, colour, linewidth=0.8, label=label)
        hertz, power = signal.welch(x, fs, nperseg=round(4 * fs))
        spectrum.plot(hertz[1:-1], 10 * np.log10(power[1:-1]), colour, linewidth=0.8, label=label)
    trace.set(xlabel="time (s)", ylabel="ECG (mV), one trace lifted")
    trace.set_title("A real ECG through the simulated RTL")
    spectrum.set(xlabel="frequency (Hz)", ylabel="power (dB re 1 mV²/Hz)", xlim=(0, fs / 2))
    spectrum.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
