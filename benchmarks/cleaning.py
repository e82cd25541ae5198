"""`tracking` beside scipy, MNE and NeuroKit2: `python -m benchmarks.cleaning [FOLDER]`.

FOLDER holds `clean_ecg_1000.npy` and `clean_emg_1000.npy`: 60 s each at 1000 S/s, free of hum.
It also holds the recorded mains and noise that docs/cleaning.md names.
Exits 1 unless every target is met.
"""

import statistics
import sys
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat, wavfile
from scipy.signal import resample_poly

from benchmarks._disturbed import FIRST_SEED, KINDS, disturbed
from benchmarks._peers import Method, peers
from humbench_core.arrays import Floats
from humbench_core.dsp.cleaning import clean
from humbench_core.dsp.hum_model.baseband import bridged

FOLDER = Path(__file__).parents[2] / "shared" / "recordings"
RATE_HZ, MAINS_HZ = 1000, 50.0
LEVELS_DB = {1: 0.0, 3: -20.0, 5: -26.0}
HUM_OVER_SIGNAL_DB = 10.0
ENDS_S = 2.0
SEEDS = range(3)
NOISES = {"EM": "electrode motion", "MA": "muscle noise", "BW": "baseline wander"}
ROUNDS = 9
LEAST_DB = {"50.0 Hz": 55.0, "50.2 Hz": 55.0, "wander": 45.0, "no hum": 55.0}
MOST_TIME_OVER_MNE = 2.0
MOST_TIME_FOR_TEN_TIMES = 11.0
MOST_MEMORY_FOR_TEN_TIMES = 1.2


class Case(NamedTuple):
    """`hz` is the hum's mean frequency, and `least_db` the target, if there is one."""

    name: str
    truth: Floats
    recorded: Floats
    hz: float
    least_db: float = -np.inf
    orders: tuple[int, ...] = tuple(LEVELS_DB)
    rate_hz: float = RATE_HZ


def with_hum(signal: Floats, case: str, seed: int) -> Floats:
    """The seed draws the phases. Wander is ±0.1 Hz over 20 s and ±20 % over 13 s."""
    if case == "no hum":
        return signal.copy()
    time_s = np.arange(signal.size) / RATE_HZ
    swing, sway, *phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, 2 + len(LEVELS_DB))
    hz, level = np.full(signal.size, 50.2 if case == "50.2 Hz" else MAINS_HZ), np.ones(signal.size)
    if case == "wander":
        hz += 0.1 * np.sin(2 * np.pi * time_s / 20 + swing)
        level += 0.2 * np.sin(2 * np.pi * time_s / 13 + sway)
    turned = 2 * np.pi * np.cumsum(hz) / RATE_HZ
    hum = level * sum(
        10 ** (level_db / 20) * np.sin(order * turned + phase)
        for (order, level_db), phase in zip(LEVELS_DB.items(), phases, strict=True)
    )
    return np.asarray(signal + hum * signal.std() / hum.std() * 10 ** (HUM_OVER_SIGNAL_DB / 20))


def snr_db(output: Floats, signal: Floats, rate_hz: float) -> float:
    """Infinite if the two are the same."""
    inner = slice(round(ENDS_S * rate_hz), -round(ENDS_S * rate_hz))
    error = float(np.nanmean((output - signal)[inner] ** 2))
    return float(10 * np.log10(np.nanvar(signal[inner]) / error)) if error else np.inf


def processor_s(method: Method, signal: Floats, calls: int = 1) -> float:
    start_s = time.process_time()
    for _ in range(calls):
        method(signal)
    return (time.process_time() - start_s) / calls


def working_mb(method: Method, signal: Floats) -> float:
    """The peak of what it allocates, less its output."""
    tracemalloc.start()
    output = method(signal)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - output.nbytes) / 1e6


def cases(folder: Path, seed: int) -> Iterator[Case]:
    """The seed draws the hum's phases, and which stretch of the recorded mains is used."""
    signals = {kind: np.load(folder / f"clean_{kind.lower()}_1000.npy") for kind in ("ECG", "EMG")}
    for kind, signal in signals.items():
        for name, least_db in LEAST_DB.items():
            hz = 50.2 if name == "50.2 Hz" else MAINS_HZ
            yield Case(f"{kind}, {name}", signal, with_hum(signal, name, seed), hz, least_db)
    mains_rate_hz, mains = wavfile.read(folder / "mains_001_ref.wav")
    mains = resample_poly(mains - mains.mean(), RATE_HZ, mains_rate_hz, window=("kaiser", 14))
    ecg = signals["ECG"]
    mains = mains[(seed + 1) * ecg.size :][: ecg.size]
    rising = np.flatnonzero((mains[:-1] < 0) & (mains[1:] >= 0))
    mean_hz = RATE_HZ * (rising.size - 1) / float(rising[-1] - rising[0])
    for kind, signal in signals.items():
        hum = mains * signal.std() / mains.std() * 10 ** (HUM_OVER_SIGNAL_DB / 20)
        yield Case(f"{kind}, real mains", signal, signal + hum, mean_hz, orders=(1, 3))
    hum = mains * ecg.std() / mains.std()
    for name, what in NOISES.items():
        noise = resample_poly(
            loadmat(folder / f"{name}.mat")[name][:, 1] * 1.0, RATE_HZ, 360, padtype="line"
        )
        noise = np.concatenate([noise, noise[::-1]] * 2)[: ecg.size]
        truth = ecg + (noise - noise.mean()) * ecg.std() / noise.std()
        yield Case(f"ECG, {what}", truth, truth + hum, mean_hz, orders=(1, 3))
    for kind in (*KINDS, "gaps"):
        case = disturbed(FIRST_SEED + seed, kind)
        orders = (1, 3) if 3 * case.mains_hz < 0.48 * case.rate_hz else (1,)
        yield Case(
            f"ECG, {kind}", case.truth, case.recorded, case.mains_hz, -np.inf, orders, case.rate_hz
        )


def scores_db(case: Case) -> dict[str, float]:
    """Each peer with its best setting for this very recording. They get gaps bridged."""
    filled = bridged(case.recorded, np.isfinite(case.recorded))
    scores = {
        name: max(snr_db(method(filled), case.truth, case.rate_hz) for method in settings)
        for name, settings in peers(case.rate_hz, round(case.hz, -1), case.hz, case.orders).items()
    }
    return scores | {
        "tracking": snr_db(clean(case.recorded, case.rate_hz), case.truth, case.rate_hz)
    }


def quality(folder: Path) -> bool:
    print(f"Output SNR in dB, the median of {len(SEEDS)} draws")
    met = True
    for place, draws in enumerate(zip(*(cases(folder, seed) for seed in SEEDS), strict=True)):
        scores, case = [scores_db(each) for each in draws], draws[0]
        row = {name: statistics.median(each[name] for each in scores) for name in scores[0]}
        if not place:
            print(" " * 22, *(f"{name:>20}" for name in row))
        remark = "lost" * (row["tracking"] < max(row.values()))
        remark += f" at least {case.least_db:g}" * (case.least_db > 0)
        print(f"{case.name:22}", *(f"{value:20.1f}" for value in row.values()), remark, flush=True)
        met &= row["tracking"] >= case.least_db
    return met


def cost(ours: Method, peer: Method, kind: str, signal: Floats) -> bool:
    short, long = (with_hum(np.tile(signal, times), "wander", 0) for times in (1, 10))
    # Taking turns, over like spans of time, shares out what else the machine is doing.
    rounds = [
        (processor_s(peer, short, 10), processor_s(ours, short, 10), processor_s(ours, long))
        for _ in range(ROUNDS)
    ]
    peer_s, short_s, long_s = map(statistics.median, zip(*rounds, strict=True))
    over_peer = statistics.median(one / theirs for theirs, one, _ in rounds)
    growth = statistics.median(ten / one for _, one, ten in rounds)
    short_mb, long_mb = working_mb(ours, short), working_mb(ours, long)
    print(
        f"\n{kind}, wandering hum, median of {ROUNDS} rounds\n"
        f"  60 s: {short_s * 1e3:.0f} ms, spectrum_fit {peer_s * 1e3:.0f} ms:"
        f" {over_peer:.2f} times (at most {MOST_TIME_OVER_MNE:g})\n"
        f"  600 s: {long_s * 1e3:.0f} ms: {growth:.2f} times"
        f" (at most {MOST_TIME_FOR_TEN_TIMES:g})\n"
        f"  working memory: {short_mb:.1f} MB, then {long_mb:.1f} MB"
    )
    return (
        over_peer <= MOST_TIME_OVER_MNE
        and growth <= MOST_TIME_FOR_TEN_TIMES
        and long_mb <= MOST_MEMORY_FOR_TEN_TIMES * short_mb
    )


def main() -> int:
    """Print the figures; return the exit code."""
    folder = Path(sys.argv[1]) if sys.argv[1:] else FOLDER
    try:
        print(*(f"{name} {metadata.version(name)}" for name in ("scipy", "mne", "neurokit2")))
        met = [quality(folder)]
    except (OSError, ImportError) as error:
        print(f"{error}; this needs mne, neurokit2 and the recordings' folder", file=sys.stderr)
        return 2
    peer = peers(RATE_HZ, MAINS_HZ, MAINS_HZ, [*LEVELS_DB])["MNE spectrum_fit"][1]
    for kind in ("ECG", "EMG"):
        signal = np.load(folder / f"clean_{kind.lower()}_1000.npy")
        met.append(cost(partial(clean, rate_hz=RATE_HZ), peer, kind, signal))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
