"""What a run in rounds costs, how often it covers, and what StandardRB needs for the same error.

`python benchmarks/rounds.py [targets] [noises] [stopping] [attacks]` takes five minutes in all.
"""

import argparse
import itertools
import sys
import time
from functools import partial

from studies import NOISES, channel, print_table

# isort: split
import numpy as np
from round_simulator import TIMING, Device, adapt, attacks
from scipy.optimize import curve_fit
from twirl_simulator import infidelity_of

from qiskit_rb_pauli import NoisePrior

# Larger errors on more qubits, as on a device; the cost hardly depends on them.
INFIDELITIES = {1: 0.005, 2: 0.02, 3: 0.04, 4: 0.08, 5: 0.15}


class Study:
    """Many runs to ±10% at 95%."""

    def __init__(self, run, prior, truth, trials, **goal):
        start, rng = time.process_time(), np.random.default_rng(0)
        results, plans, seconds = zip(
            *(adapt(partial(run, rng=rng), prior, **goal) for _ in range(trials)), strict=True
        )
        self.cpu = (time.process_time() - start) / sum(map(len, plans))
        self.seconds, self.rounds = np.median(seconds), np.mean(list(map(len, plans)))
        self.circuits = np.median([sum(plan.num_circuits for plan in own) for own in plans])
        self.met = np.mean([result.goal["met"] for result in results])
        self.rms = np.sqrt(np.mean([(result.epc / truth - 1) ** 2 for result in results]))
        self.certified, self.standard = (
            np.mean([low <= truth <= high for low, high in intervals])
            for intervals in np.swapaxes(
                [(r.certified_interval, r.confidence_interval) for r in results], 0, 1
            )
        )


def targets(trials):
    pair, one = Device("damping", 2, 0.02), Device("damping", 1, 0.005)
    gate = Device("damping", 2, 0.0185, gate=channel("depolarizing", 2, 0.01))
    misread = Device("damping", 2, 0.02, readout=[(0.12, 0.22), (0.01, 0.03)])
    usual, standard = NoisePrior(2, 0.02), {"interval": "standard"}
    cases = {
        "Certified, two qubits": (pair, usual, {}),
        "Certified, three qubits": (Device("damping", 3, 0.04), NoisePrior(3, 0.04), {}),
        "Certified, one qubit": (one, NoisePrior(1, 0.005), {}),
        "Certified, a readout error of 17%": (misread, NoisePrior(2, 0.02, amplitude=0.3), {}),
        "Certified, prior 8 times too high": (pair, NoisePrior(2, 0.16), {}),
        "Certified, prior 8 times too low": (pair, NoisePrior(2, 0.0025), {}),
        "Certified, fully coherent": (Device("coherent", 2, 0.02), usual, {}),
        "Certified, parity readout": (pair, usual, {"readout": "parity"}),
        "Standard": (pair, usual, standard),
        "Standard, a gate's error": (gate, usual, standard | {"gate_infidelity": 0.01}),
        "Certified, a gate's error": (gate, usual, {"gate_infidelity": 0.01}),
    }
    rows = []
    for name, (device, prior, goal) in cases.items():
        s = Study(device.run, prior, device.truth, trials, **goal)
        rows.append([name, f"{s.seconds:.1f}", f"{s.rounds:.1f}", f"{s.circuits:,.0f}"])
        rows[-1] += [f"{s.met:.0%}", f"{s.cpu:.2f}"]
    header = ["Case", "Seconds", "Rounds", "Circuits", "Goal met", "CPU seconds a round"]
    print_table(f"±10%, {trials} runs each", header, rows)


def noises(trials):
    rows = []
    for width, noise in itertools.product(INFIDELITIES, NOISES):
        error = INFIDELITIES[width]
        if noise == "coherent" and width > 3:
            # One small rotation cannot reach this error; four of them come near.
            matrix = np.linalg.matrix_power(channel(noise, width, error / 16), 4)
        else:
            matrix = channel(noise, width, error)
        error, pool = infidelity_of(matrix), 1000 if width < 3 else 256 if width < 5 else 128
        device = Device(matrix, width, error, pool=pool)
        study = partial(Study, device.run, NoisePrior(width, error), error)
        certified, standard = study(trials), study(3 * trials, interval="standard")
        rows.append([width, noise, f"{certified.seconds:.1f}", f"{certified.certified:.0%}"])
        rows[-1] += [f"{standard.seconds:.1f}", f"{standard.standard:.1%}", f"{standard.rms:.1%}"]
        rows[-1].append(f"{standard_rb_seconds(device, standard.rms):.1f}")
        print(*rows[-1], file=sys.stderr, flush=True)
    header = ["Qubits", "Noise", "Certified: seconds", "covers", "Standard: seconds", "covers"]
    title = f"±10%, {trials} certified and {3 * trials} standard runs each"
    print_table(title, [*header, "RMS error", "`StandardRB`: seconds"], rows)


def stopping(trials):
    """The standard interval's level needs many more runs than a median cost does."""
    rows = []
    for width, noise in ((1, "damping"), (1, "mixed"), (2, "mixed"), (2, "coherent")):
        error = INFIDELITIES[width]
        device = Device(noise, width, error, pool=1000)
        s = Study(device.run, NoisePrior(width, error), error, 20 * trials, interval="standard")
        rows.append([width, noise, f"{s.standard:.1%}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    print_table(f"Standard ±10%, {20 * trials} runs each", ["Qubits", "Noise", "Covers"], rows)


def under_attack(trials):
    rows = []
    for name, (prior, truth, run) in attacks().items():
        s = Study(run, prior, truth, trials)
        shares = (f"{share:.0%}" for share in (s.met, s.certified, s.standard))
        rows.append([name, f"{s.seconds:.0f}", *shares])
    header = ["Attack", "Seconds", "Goal met", "Certified covers", "Standard covers"]
    print_table(f"Certified ±10%, {trials} runs each", header, rows)


def standard_rb_seconds(device, rms):
    """The device time in which StandardRB's fit reaches this true RMS error, knowing r.

    Lengths and shots are the best to first order, and the error is then measured.
    """
    rate, designs = -np.log(device.decays[0]), []
    for middle, far, (ones, middles, fars) in itertools.product(
        (0.3, 0.5, 0.7, 1.0, 1.3), (2, 3.5, 6), [(1, 1, 1), (1, 2, 1), (1, 3, 2), (2, 4, 2)]
    ):
        # Every length has the same number of sequences, so neighbours stand in for more.
        starts = (1, round(middle / rate) + 2, round(far / rate))
        counts = (ones, middles, fars)
        m = np.unique(
            [start + i for start, n in zip(starts, counts, strict=True) for i in range(n)]
        )
        pools = np.array([device.shares(length)[0, :, 2] for length in m])
        decay = np.exp(-rate * m)
        gradient = np.column_stack([-m * rate * decay * pools[0].mean(), decay, np.ones(len(m))])
        for shots in (16, 32, 64, 128, 256, 512, 1024):
            variances = pools.var(axis=1) + (pools * (1 - pools)).mean(axis=1) / shots
            samples = max(np.linalg.inv(gradient.T / variances @ gradient)[0, 0] / rms**2, 5)
            each = len(m) * (TIMING.circuit_seconds + shots * TIMING.shot_seconds)
            designs.append((samples * each, round(samples), each, shots, m, pools))
    _, samples, each, shots, m, pools = min(designs, key=lambda design: design[0])

    rng, errors = np.random.default_rng(0), []
    for _ in range(100):
        counts = rng.binomial(shots, rng.choice(pools, samples, axis=1))
        errors.append(free_offset_error(m, counts, shots, device.dimension) / device.truth - 1)
    return 2 + samples * each * np.mean(np.square(errors)) / rms**2


def free_offset_error(lengths, counts, shots, dimension):
    """The estimator of RBAnalysis, without its overhead; `check_estimator` compares them."""
    survivals = (counts + 0.5) / (shots + 1)
    errors = np.maximum(survivals.std(axis=1), 1e-4)
    start = (1 - 1 / dimension, np.exp(-1 / np.median(lengths)), 1 / dimension)
    (_, decay, _), _ = curve_fit(
        lambda m, a, f, b: a * f**m + b,
        lengths,
        survivals.mean(axis=1),
        start,
        errors,
        bounds=(0, 1),
    )
    return (1 - decay) * (1 - 1 / dimension)


def check_estimator():
    from qiskit_experiments.framework import ExperimentData
    from qiskit_experiments.library import StandardRB

    lengths, rng = np.array([1, 40, 41, 100, 300]), np.random.default_rng(0)
    counts = rng.binomial(64, 0.5 + 0.48 * 0.98 ** lengths[:, None], size=(5, 30))
    experiment = StandardRB([0], lengths, num_samples=30, full_sampling=True)
    experiment.analysis.set_options(plot=False, gate_error_ratio=None)
    data = ExperimentData(experiment)
    data.add_data(
        [
            {"counts": {"0": int(n), "1": 64 - int(n)}, "shots": 64, "metadata": {"xval": int(m)}}
            for m, row in zip(lengths, counts, strict=True)
            for n in row
        ]
    )
    rows = experiment.analysis.run(data).block_for_results().analysis_results("EPC", dataframe=True)
    ratio = free_offset_error(lengths, counts, 64, 2) / rows.iloc[0].value.nominal_value
    print(f"\nOur copy of StandardRB's estimator gives {ratio:.5f} times its EPC.")


if __name__ == "__main__":
    parts = {"targets": targets, "noises": noises, "stopping": stopping, "attacks": under_attack}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--trials", type=int, default=12)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.trials)
    if "noises" in arguments.parts:
        check_estimator()
