"""Chains and layers, against brute force and the snapshots' own lists."""

from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
import rustworkx
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeManilaV2

from qiskit_rb_pauli.device import chains
from qiskit_rb_pauli.device.chip_layers import chain_on, couplings_on


def cost_of(chain, costs):
    return sum(costs.get((min(pair), max(pair)), np.inf) for pair in pairwise(chain))


@pytest.mark.parametrize("search", [chains.cheapest_chain, chains._integer_program])
@pytest.mark.parametrize("seed", range(4))
def test_a_small_graphs_chain_is_nearly_the_best(seed, search):
    generator = np.random.default_rng(seed)
    pairs = [pair for pair in combinations(range(8), 2) if generator.random() < 0.45]
    costs = dict(zip(pairs, generator.uniform(1, 5, len(pairs)), strict=True))
    best = min(cost_of(chain, costs) for chain in permutations(range(8), 5))
    found = search(costs, 5)
    assert len(set(found)) == 5
    assert cost_of(found, costs) <= 1.05 * best


def test_rings_and_stars_are_not_chains():
    costs = dict.fromkeys([(0, 1), (1, 2), (0, 2), (3, 4), (3, 5), (3, 6)], 1.0)
    assert chains.cheapest_chain(costs, 4) is None


@pytest.mark.parametrize(
    ("graph", "fewest"),
    [
        (rustworkx.generators.grid_graph(5, 6), 4),
        (rustworkx.generators.cycle_graph(5), 3),
        (rustworkx.generators.complete_graph(8), 7),
        (rustworkx.generators.generalized_petersen_graph(5, 2), 4),
    ],
)
def test_layers_are_as_few_as_the_graph_allows(graph, fewest):
    pairs = list(graph.edge_list())
    layers = chains.fewest_layers(pairs)
    assert len(layers) == fewest
    assert sorted(pair for layer in layers for pair in layer) == sorted(pairs)
    assert all(len(set(np.ravel(layer))) == 2 * len(layer) for layer in layers)


def test_a_published_chain_is_taken_only_if_it_works():
    backend = FakeFez()
    listed = {len(own["qubits"]): own["qubits"] for own in backend.properties().general_qlists}
    errors = {pair: gate.error for pair, gate in backend.target["cz"].items()}
    assert max(map(errors.get, pairwise(listed[100]))) == 1
    qubits, chip = chain_on(backend, 100)
    assert (len(set(qubits)), chip.origin) == (100, "calibration")
    assert sum(map(errors.get, pairwise(qubits))) < 0.45
    qubits, chip = chain_on(backend, 10)
    assert (qubits, chip.origin) == (listed[10], "published")

    _, chip = couplings_on(backend)
    measured = {frozenset(pair) for layer in chip.two_qubit_layers for pair in layer}
    assert measured == {frozenset(pair) for pair, error in errors.items() if error < 1}
    assert (len(chip.two_qubit_layers), len(chip.layout.left_out)) == (3, 176 - len(measured))


@pytest.mark.parametrize(
    ("chain", "message"), [(6, "from 2 to 5"), (1, "from 2 to 5"), ([0, 2], "not connected")]
)
def test_an_impossible_chain_is_refused(chain, message):
    with pytest.raises(ValueError, match=message):
        chain_on(FakeManilaV2(), chain)
