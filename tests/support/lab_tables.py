"""Ordinary RB on one simulated qubit, in the forms in which labs keep it."""

from functools import cache

import numpy as np
import pandas as pd
from twirl_simulator import Simulator, channel

EPC = 0.01
LENGTHS = (1, 8, 20, 40, 70, 130, 240)
MANY_LENGTHS = (1, 3, 6, 10, 15, 22, 30, 40, 55, 75, 100, 130, 170, 220)


@cache
def simulator(noise, epc, lengths):
    return Simulator(channel(noise, 1, epc), lengths, pool=3000)


def counts(rng, *, noise="mixed", epc=EPC, samples=8, shots=500, lengths=LENGTHS, extend=False):
    """With `extend`, a name's long sequences extend its short ones."""
    pool = simulator(noise, epc, lengths)
    chosen = rng.integers(3000, size=(1 if extend else len(lengths), samples))
    survivals = np.array([pool.probabilities[m][:, 0, 0] for m in lengths])
    # The pool's own mean is off by chance.
    survivals += [[pool.expected[m][0, 0]] for m in lengths] - survivals.mean(1, keepdims=True)
    # Whatever the error of a step, the inverse and the readout are the same.
    (first, last), decay = (pool.expected[m][0, 0] for m in lengths[:2]), 1 - 2 * epc
    amplitude = (first - last) / (decay ** lengths[0] - decay ** lengths[1])
    signals = (survivals - first) / amplitude + decay ** lengths[0]
    drawn = np.take_along_axis(0.5 + 0.47 * signals, chosen, axis=1).clip(0, 1)
    return pd.DataFrame(
        {
            "length": np.repeat(lengths, samples),
            "sequence": np.tile(range(samples), len(lengths)),
            "shots": shots,
            "successes": rng.binomial(shots, drawn).ravel(),
        }
    )


def probabilities(frame):
    return frame.assign(survival=frame.successes / frame.shots).drop(columns="successes")


def voltages(frame, rng, noise=0.02):
    """Probabilities from a calibrated voltage, which may lie outside 0 to 1."""
    frame = probabilities(frame).drop(columns="shots")
    return frame.assign(survival=frame.survival + rng.normal(0, noise, len(frame)))


def wide(frame, values="survival"):
    table = frame.pivot(index="length", columns="sequence", values=values)
    return table.add_prefix("seq").reset_index()


def averaged(frame):
    return frame.groupby("length", as_index=False).survival.mean()


def unevenly_averaged(rng, lengths=(1, 2, 4, 9, 20, 45, 100, 200), most=32, fewest=5, **options):
    """A curve whose sequences grow fewer with length, and which does not say so."""
    frame = counts(rng, lengths=lengths, **options | {"samples": max(most, fewest)})
    sizes = dict(zip(lengths, np.geomspace(most, fewest, len(lengths)).round(), strict=True))
    return averaged(probabilities(frame[frame.sequence < frame.length.map(sizes)]))


def stacked(column, **frames):
    """One table of several, with a running number for a sequence's name."""
    whole = pd.concat([frame.assign(**{column: name}) for name, frame in frames.items()])
    return whole.assign(sequence=range(len(whole))).reset_index(drop=True)


def with_harmless_columns(frame, rng):
    rows = np.arange(len(frame))
    return frame.assign(
        row=rows,
        time=[f"12:{row // 10:02}" for row in rows],
        note=np.where(rng.random(len(frame)) < 0.2, "retuned", ""),
        file=[f"rb_{name}.h5" for name in frame.sequence],
        seed=1000 + frame.sequence,
        batch=frame.sequence % 2,
        duration=frame.length * 0.04,
        ratio=(frame.successes / frame.shots).round(1),
    )


def interleaved(rng, gate=0.006, **options):
    """The gate's error is that of the ratio of the decays."""
    step = (1 - (1 - 2 * EPC) * (1 - 2 * gate)) / 2
    arms = counts(rng, **options), counts(rng, epc=step, **options)
    return pd.concat([arm.assign(interleaved=i) for i, arm in enumerate(arms)], ignore_index=True)


def leaky(rng, leakage, *, epc=2e-4, samples=20, shots=100, lengths=(2, 100, 300, 800)):
    """Shots that leak are flagged and fail, or else decay so that the whole decay is `epc`'s."""
    m = np.repeat(lengths, samples)
    kept = 0.997 * (1 - leakage) ** m
    survival = 0.5 + 0.495 * (1 - 2 * epc) ** m
    leaked = rng.binomial(shots, 1 - kept)
    successes = rng.binomial(shots - leaked, np.minimum(survival / kept, 1))
    columns = {"length": m, "sequence": range(len(m)), "shots": shots}
    return pd.DataFrame(columns | {"successes": successes, "leaked": leaked})


# Each draws a table, and gives the error that it should yield.
FORMS = {
    "probabilities with shots": lambda rng, **o: (probabilities(counts(rng, **o)).round(2), EPC),
    "probabilities alone": lambda rng, **o: (voltages(counts(rng, **o), rng, 0), EPC),
    "voltages": lambda rng, **o: (voltages(counts(rng, **o), rng), EPC),
    "wide": lambda rng, **o: (wide(voltages(counts(rng, extend=True, **o), rng, 0.01)), EPC),
    "no sequence column": lambda rng, **o: (counts(rng, **o).drop(columns="sequence"), EPC),
    "averaged": lambda rng, **o: (
        averaged(voltages(counts(rng, lengths=MANY_LENGTHS, **o), rng, 0.01)),
        EPC,
    ),
    "interleaved": lambda rng, **o: (interleaved(rng, **o), 0.006),
    "interleaved, extended": lambda rng, **o: (interleaved(rng, extend=True, **o), 0.006),
    "interleaved, averaged": lambda rng, **o: (
        probabilities(interleaved(rng, lengths=MANY_LENGTHS, **o))
        .groupby(["interleaved", "length"], as_index=False)
        .survival.mean(),
        0.006,
    ),
}
