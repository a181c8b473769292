"""Layer fidelity: coverage, crosstalk, and accuracy and speed beside the stock LayerFidelity.

    python benchmarks/layer_fidelity.py [coverage rounds circuits crosstalk stock] [--trials N]

The first two draw signals from a model, and the others run circuits. `stock` builds the stock
class's circuits for the 100-qubit chain of fake_kingston once, and then draws N sets of shots. Both
experiments run on this package's simulator, with the same shots for a sequence.
"""

import argparse
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace

from studies import print_table  # isort: skip

import numpy as np
from layer_crosstalk import with_crosstalk
from layer_signals import IBM_LENGTHS, draw_layer, true_loss, typical_rates
from qiskit.circuit.library import RXGate, RZZGate
from qiskit.quantum_info import process_fidelity
from qiskit_aer import AerSimulator, noise
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.randomized_benchmarking import LayerFidelity

from qiskit_rb_pauli import DeviceTiming, NoisePrior, PauliDifferenceLayerFidelity, analyze
from qiskit_rb_pauli.circuits.tape import read_circuits
from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.device.calibration import process_infidelity
from qiskit_rb_pauli.device.chains import chain_layers
from qiskit_rb_pauli.device.chip_layers import chain_on
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.submission import Submitter
from qiskit_rb_pauli.inference.layer.decays import fit_decays
from qiskit_rb_pauli.inference.layer.totals import total_loss
from qiskit_rb_pauli.kinds.fitting import fit_records, fit_table
from qiskit_rb_pauli.results.layer_chip import ChipLayers, on_chip
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import next_round

SHOTS = 200
FEW = {"lengths": (3, 12, 50, 200), "samples": 6}


def simulate(tape, backend, shots, seed):
    submitter = Submitter(backend, limits=JobLimits(), seed=seed)
    return submitter.simulate(tape, range(len(tape)), shots, lambda _: None)


def coverage(_):
    rows = []
    for name, num_pairs, model in [
        ("shot noise", 99, {}),
        ("coherent", 99, {"spread": 1 / 3}),
        ("shared by all pairs", 99, {"shared": 0.1}),
        ("shared, 4 lengths", 99, {"shared": 0.2, **FEW}),
        ("coherent, 4 lengths", 3, {"spread": 1 / 3, **FEW}),
    ]:
        generator, rates, found = np.random.default_rng(0), typical_rates(num_pairs), []
        truth = true_loss(rates)
        for _ in range(400):
            decays = fit_decays(draw_layer(generator, rates, **model), 0.95)
            loss = total_loss(decays, np.ones(num_pairs, bool), 0.95)
            independent = 1.96 * 15 / 16 * np.linalg.norm(decays.stderrs)
            pairs = np.mean((decays.low <= rates) & (rates <= decays.high))
            is_near = abs(loss.value - truth) <= independent
            found.append((loss.low <= truth <= loss.high, is_near, pairs, decays.doubts.any()))
        rows.append([name, num_pairs, *(f"{share:.1%}" for share in np.mean(found, axis=0))])
    header = ["Noise", "Pairs", "EPLG", "With independent errors", "Each pair", "Runs with a doubt"]
    print_table("Coverage of 95% intervals, 400 runs of modelled signals", header, rows)


def rounds(_):
    rows = []
    for name, each_pair, precision, model in [
        ("EPLG, coherent", False, 0.03, {"spread": 1 / 3}),
        ("EPLG, shared", False, 0.03, {"shared": 0.03}),
        ("Each pair, coherent", True, 0.2, {"spread": 0.1}),
    ]:
        generator, rates, found = np.random.default_rng(0), typical_rates(30), []
        errors = -0.75 * np.expm1(-rates)
        pairs = tuple((2 * index, 2 * index + 1) for index in range(len(rates)))
        chip = ChipLayers([pairs], each_pair, None, None, np.c_[errors, errors].tolist(), [])
        priors = tuple(NoisePrior(2, error / 2) for error in errors)
        goal = (precision, 0.95, "standard", "all", DeviceTiming(1e-7, 2.6e-4, 3e-3))
        campaign = Campaign("layer", priors, None, *goal, each_pair=each_pair)
        for _ in range(200):
            done, drawn, tables = [], [], []
            while plan := next_round(campaign, done, tables):
                lengths, shots = np.repeat(plan.lengths, plan.num_samples), 2 * plan.shots
                done.append(plan)
                drawn.append(
                    draw_layer(generator, rates, lengths=lengths, samples=1, shots=shots, **model)
                )
                table = SequenceTable(
                    kind="layer",
                    layers=(pairs,),
                    lengths=np.hstack([each.lengths for each in drawn]),
                    values=np.hstack([each.signals for each in drawn]) / 2,
                    shots=np.hstack([each.shots for each in drawn]),
                    rounds=np.hstack([n * each.rounds for n, each in enumerate(drawn, 1)]),
                )
                tables = [table]
            result = fit_table(table)
            parts = result.parts[: len(rates)]
            ends = np.array([one.confidence_interval for one in (parts if each_pair else [result])])
            truth = errors if each_pair else -np.expm1(-true_loss(rates) / len(rates))
            covered = np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
            named = on_chip(result, replace(chip, every_coupling=True), simulated=False).differing
            found.append((covered, bool(named), len(done)))
        covered, named, count = np.mean(found, axis=0)
        rows.append([name, f"{covered:.1%}", f"{named:.1%}", f"{count:.1f}"])
    header = ["Goal and noise", "Coverage", "Runs that name a pair falsely", "Rounds"]
    print_table("Stopping at the goal, 30 pairs, 200 runs of modelled signals", header, rows)


def circuits(_):
    depolarizing = noise.depolarizing_error(0.01, 2)
    turn = noise.coherent_unitary_error(RZZGate(0.15).to_matrix()).compose(
        noise.coherent_unitary_error(np.kron(np.eye(2), RXGate(0.1).to_matrix()))
    )
    damping = noise.amplitude_damping_error(0.01).expand(noise.amplitude_damping_error(0.003))
    rows = []
    for name, error in {"depolarizing": depolarizing, "coherent": turn, "damping": damping}.items():
        model = noise.NoiseModel(["rz", "sx", "x", "cx"])
        model.add_all_qubit_quantum_error(error, "cx")
        model.add_all_qubit_readout_error([[0.99, 0.01], [0.06, 0.94]])
        backend = AerSimulator(noise_model=model)
        truth, found = 1 - process_fidelity(error.to_quantumchannel()), []
        for seed in range(150):
            experiment = PauliDifferenceLayerFidelity(
                range(5), chain_layers(range(5)), [1, 10, 40, 100], seed=seed
            )
            result = fit_records(simulate(experiment.tape(), backend, SHOTS // 2, seed))
            low, high = result.confidence_interval
            found.append((low <= truth <= high, result.eplg / truth - 1, result.quality == "good"))
        covered, bias, good = np.mean(found, axis=0)
        rows.append([name, f"{covered:.1%}", f"{bias:+.1%}", f"{good:.1%}"])
    header = ["Noise on the gate", "Coverage", "Mean error", "Good"]
    print_table("Real circuits on a chain of 5 qubits, 150 runs", header, rows)


def crosstalk(_):
    rows = []
    for name, layers in {"together": [[(0, 1), (2, 3)]], "apart": [[(0, 1)], [(2, 3)]]}.items():
        experiment = PauliDifferenceLayerFidelity(range(4), layers, [3, 20, 60], None, 30, seed=1)
        low, high = analyze(with_crosstalk(experiment, 0.2)).confidence_interval
        rows.append([name, f"{low:.4f} to {high:.4f}"])
    title = f"rzz(0.2) between two gates that play at once, an error of {np.sin(0.1) ** 2:.4f}"
    print_table(title, ["The gates play", "EPLG"], rows)


def stock(trials):
    backend, seconds = load_backend("fake_kingston"), {}
    qubits, chip = chain_on(backend, 100)
    design = (qubits, chain_layers(qubits), list(IBM_LENGTHS), backend, 6)

    @contextmanager
    def timed(*key):
        start = time.process_time()
        yield
        seconds.setdefault(key, []).append(time.process_time() - start)

    def analysed(experiment, records, who, figures):
        data = ExperimentData(experiment=experiment)
        data.add_data(records)
        if who == "ours":
            experiment.analysis.set_options(plot=figures)
        elif not figures:
            experiment.analysis._set_generate_figures("never")
        with timed(who, "Analysis, default figures" if figures else "Analysis, no figures"):
            experiment.analysis.run(data).block_for_results()
        rows = data.analysis_results(dataframe=True)
        bad = (rows[rows.name == "ProcessFidelity"].quality == "bad").sum()
        return data, (rows[rows.name == "EPLG"].value.iloc[0].n, bad)

    for _ in range(3):
        with timed("ours", "Building the circuits"):
            built = PauliDifferenceLayerFidelity(*design, seed=0).native_circuits()
        del built
    with timed("stock", "Building the circuits"):
        theirs = LayerFidelity(*design, seed=0)
        built = theirs._transpiled_circuits()
    stock_tape = read_circuits(built)

    found = {"LayerFidelity": [], "Its counts through analyze": [], "This package": []}
    for trial in range(trials):
        records = simulate(stock_tape, backend, SHOTS, trial)
        data, outcome = analysed(theirs, records, "stock", not trial)
        found["LayerFidelity"].append(outcome)
        result = analyze(data)
        found["Its counts through analyze"].append((result.eplg, len(result.unreliable)))
        ours = PauliDifferenceLayerFidelity(*design, seed=trial)
        records = simulate(ours.tape(), backend, SHOTS // 2, trial)
        found["This package"].append(analysed(ours, records, "ours", not trial)[1])
        print(trial, {name: each[-1] for name, each in found.items()}, flush=True)

    # The calibration's errors are the snapshot's model, but for the two idle ends of the chain.
    loss = -sum(np.log1p(-1.25 * error) for _, error in chip.calibration) + idle_loss(
        backend, qubits
    )
    truth, rows = -np.expm1(-loss / 99), []
    for name, outcomes in found.items():
        errors, bad = np.transpose(outcomes)[0] / truth - 1, np.transpose(outcomes)[1].mean()
        rows.append(
            [name, f"{np.sqrt(np.mean(errors**2)):.2%}", f"{errors.mean():+.2%}", f"{bad:.1f}"]
        )
    header = ["Fit", "RMS error", "Mean error", "Bad subsystems of 101"]
    print_table(f"EPLG of {truth:.3e}, {trials} runs", header, rows)
    rows = []
    for step in dict.fromkeys(step for _, step in seconds):
        slow, fast = (np.median(seconds[who, step]) for who in ("stock", "ours"))
        rows.append([step, f"{slow:.1f} s", f"{fast:.2f} s", f"{slow / fast:.0f}×"])
    print_table("CPU time", ["Step", "LayerFidelity", "This package", "Ratio"], rows)


def idle_loss(backend, qubits):
    """Five Cliffords in six have a pulse."""
    return sum(5 / 6 * process_infidelity(backend, "sx", (q,)) for q in (qubits[0], qubits[-1]))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (coverage, rounds, circuits, crosstalk, stock)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--trials", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for chosen in arguments.studies:
        studies[chosen](arguments.trials)
