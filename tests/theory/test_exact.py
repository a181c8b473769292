import numpy as np
import pytest
from brute_force import mean_and_variance, twirls
from twirl_simulator import Simulator, channel, cliffords, random_channel, transfer_matrix

from qiskit_rb_pauli import exact_variance


def test_the_reference_enumerates_the_whole_groups():
    assert (len(cliffords(1)), len(cliffords(2))) == (24, 11520)


@pytest.mark.parametrize("num_qubits", [1, 2])
@pytest.mark.parametrize(("rank", "strength"), [(1, 0.05), (3, 0.1), (1, 1.5), (2, 1.0)])
def test_matches_the_average_over_the_group(num_qubits, rank, strength):
    matrix = random_channel(num_qubits, rank, strength, np.random.default_rng(rank))
    twirled, pauli, lengths = twirls(matrix), np.eye(len(matrix))[-1], [1, 2, 3, 25]
    expected = [mean_and_variance(twirled, length, pauli, pauli)[1] for length in lengths]
    # The reference subtracts two numbers near 1/4 that are sums of 11,520 terms.
    np.testing.assert_allclose(exact_variance(matrix, lengths), expected, rtol=1e-9, atol=1e-12)


def test_matches_sampled_sequences_on_three_qubits():
    matrix = channel("coherent", 3, 0.004)
    sampled = Simulator(matrix, [40], pool=1500).exact_values(40).var()
    assert exact_variance(matrix, [40]) == pytest.approx([sampled], rel=0.15)


def test_takes_qiskit_channels_and_aer_errors():
    from qiskit.quantum_info import Kraus
    from qiskit_aer.noise import amplitude_damping_error

    kraus = [np.diag([1, np.sqrt(0.9)]), np.array([[0, np.sqrt(0.1)], [0, 0]])]
    expected = exact_variance(transfer_matrix(kraus), [1, 9])
    for given in (Kraus(kraus), amplitude_damping_error(0.1)):
        assert exact_variance(given, [1, 9]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.eye(2), "4\\^q by 4\\^q"),
        (0.5 * np.eye(4), "trace"),
        (np.diag([1, 2, 1, 1]), "unitarity above 1"),
        ("noise", "neither"),
    ],
)
def test_refuses_what_is_no_channel(given, message):
    with pytest.raises(ValueError, match=message):
        exact_variance(given, [1])
