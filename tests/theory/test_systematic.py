import numpy as np
import pytest
from twirl_simulator import (
    channel,
    infidelity_of,
    paulis,
    random_channel,
    random_hermitian,
    rotation,
    unitarity_of,
)

from qiskit_rb_pauli.theory.systematic import gate_error_bounds


def random_pair(num_qubits, rng):
    """Channels from tiny to far from the identity, often with rotations about one axis."""
    axis = random_hermitian(num_qubits, rng)
    return [
        random_channel(num_qubits, rng.integers(1, 5), 10 ** rng.uniform(-3, 0.7), rng)
        @ rotation(axis * rng.normal() * 10 ** rng.uniform(-2, 0.5))
        for _ in range(2)
    ]


@pytest.mark.parametrize(("num_qubits", "trials"), [(1, 600), (2, 300), (3, 20)])
def test_the_bounds_hold_for_every_pair_of_channels_and_any_ranges_around_them(num_qubits, trials):
    rng = np.random.default_rng(num_qubits)
    for _ in range(trials):
        noise, gate = random_pair(num_qubits, rng)
        exact = infidelity_of(noise), infidelity_of(gate @ noise), unitarity_of(noise)
        for blur in (0, 0.01, 0.5):
            ranges = [(x * (1 - blur * rng.random()), x * (1 + blur * rng.random())) for x in exact]
            low, high = gate_error_bounds(num_qubits, *ranges[:2])
            least, most = gate_error_bounds(num_qubits, *ranges)
            assert low <= least <= most <= high
            assert least - 1e-9 <= infidelity_of(gate) <= most + 1e-9


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_rotations_about_one_axis_reach_both_bounds(num_qubits):
    noise, adding, cancelling = (rotation(x * paulis(num_qubits)[-1]) for x in (0.05, 0.02, -0.12))
    reference, step = (infidelity_of(each) for each in (noise, adding @ noise))
    assert gate_error_bounds(num_qubits, (reference,) * 2, (step,) * 2) == pytest.approx(
        (infidelity_of(adding), infidelity_of(cancelling))
    )


def test_with_depolarizing_cliffords_the_unitarity_closes_the_bounds_to_the_ratio():
    noise, gate = channel("depolarizing", 2, 0.01), channel("mixed", 2, 0.004)
    exact = infidelity_of(noise), infidelity_of(gate @ noise), unitarity_of(noise)
    assert gate_error_bounds(2, *((x, x) for x in exact)) == pytest.approx((0.004,) * 2, rel=1e-5)
