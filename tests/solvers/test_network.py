"""Networks against published figures, exact solutions, and the solver for a single Model."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import sirlib as sl

SIR = sl.catalog.sir()
RATES = {"beta": 0.3, "gamma": 0.1}
B = np.array([[1.0, 0.2, 0.0], [0.0, 0.5, 0.3], [0.1, 0.0, 0.8]])
STOCK = sl.Model({}, compartments=["P"])

# Stepler's six trials: B, γ, S(0), I(0), and the peaks of I at each node.
TRIALS = {
    1: ([[0.8, 0.1], [0.1, 0.75]], 1, [50, 1], 10, [(0.11393, 54.2789)], []),
    2: ([[0.8, 0.1], [0.1, 0.75]], 1, [50, 20], 10, [(0.11174, 54.4038)], [(0.14857, 25.8735)]),
    3: ([[0.8, 0.1], [0.1, 0.2]], 1, 10, [1, 0], [(0.56870, 7.21858)], [(1.14754, 4.16255)]),
    4: (
        [[1, 0.1], [0, 0.1]], [1, 0.01], [1.5, 5], [0.1, 0.01],
        [(2.58568, 0.199580), (12.34759, 0.0616615)], [(20.81295, 4.51880)],
    ),
    5: (
        [[1, 0.2], [0, 0.2]], [1, 0.2], [1.25, 2], [0.1, 1e-4],
        [(1.90005, 0.126903), (42.96014, 0.0228266)], [(48.82486, 0.306953)],
    ),
    6: (
        [[1, 0.2], [0, 0.5]], [1, 0.5], [1.25, 2], [0.1, 1e-4],
        [(1.90123, 0.126920), (19.24995, 0.0373131)], [(19.52994, 0.306953)],
    ),
}  # fmt: skip


def trial(number):
    contact, gamma, s, i, *_ = TRIALS[number]
    return sl.Network(SIR, contact=contact), {"S": s, "I": i}, {"beta": 1, "gamma": gamma}


@pytest.mark.parametrize("number", TRIALS)
def test_peaks_of_the_trials(number):
    net, initial, params = trial(number)
    sol = sl.simulate(net, [0, 100], initial, params)
    for node, peaks in enumerate(TRIALS[number][4:]):
        expected = [(approx(t, abs=1e-5), approx(height, rel=5e-6)) for t, height in peaks]
        assert sol.peaks("I", node=node) == expected


@pytest.mark.parametrize(("number", "rate"), [(3, -0.900437), (5, -0.118739), (6, -0.296846)])
def test_invariant_final_sizes_and_decay(number, rate):
    net, initial, params = trial(number)
    sol = sl.simulate(net, 400, initial, params)
    invariant = np.log(sol["S"]) - (sol["S"] + sol["I"]) / params["gamma"] @ net.contact.T
    np.testing.assert_allclose(invariant - invariant[0], 0, atol=1e-7)
    assert sl.final_sizes(net, initial, params) == approx(sol["R"][-1], rel=1e-7)
    assert sl.decay_rate(net, initial, params) == approx(rate, abs=1e-6)
    assert np.log(sol["I"][-1, 0] / sol["I"][-2, 0]) / 0.8 == approx(rate, abs=1e-3)


def test_decay_ignores_nodes_never_reached():
    net = sl.Network(SIR, contact=[[1, 1], [0, 9]])
    initial, size = {"S": 0.99, "I": [0.01, 0]}, sl.final_size(3, 0.99, 0.01)
    assert sl.final_sizes(net, initial, RATES) == approx([size, 0], rel=1e-7)
    assert sl.decay_rate(net, initial, RATES) == approx(0.3 * (1 - size) - 0.1, rel=1e-7)


def test_final_size_waits_for_a_tiny_seed():
    net = sl.Network(SIR, contact=[[1, 0], [1e-60, 0.5]])
    sizes = sl.final_sizes(net, {"S": [0.99, 1], "I": [0.01, 0]}, RATES)
    assert sizes[1] == approx(0.582812, abs=1e-6)


def test_no_final_size_without_an_end():
    with pytest.raises(ValueError, match="'R -> S' renews"):
        sl.final_sizes(sl.Network(sl.catalog.sirs(), B), {"I": 1}, {**RATES, "omega": 1})
    with pytest.raises(ValueError, match="never recover"):
        sl.final_sizes(sl.Network(SIR, B), {"I": 1}, {"beta": 1, "gamma": [1, 0, 1]})


def test_migration_is_the_matrix_exponential():
    net = sl.Network(STOCK, migration=B)
    sol = sl.simulate(net, [0, 3], {"P": [300, 600, 900]})
    assert sol["P"][-1] == approx(expm(3 * net.M.toarray()) @ [300, 600, 900], rel=1e-8)
    cycle = sl.Network(STOCK, migration=0.1 * np.roll(np.eye(3), 1, axis=1))
    assert sl.simulate(cycle, 500, {"P": [300, 600, 900]})["P"][-1] == approx([600] * 3)


def test_migration_gathers_the_susceptible():
    net = sl.Network(SIR, migration=[[0, 0.01, 0.01], [0.2, 0, 0], [0.2, 0, 0]])
    initial, params = {"S": 0.24, "R": 0.093, "I": {0: 0.001}}, {"beta": 0.4, "gamma": 0.1}
    sol = sl.simulate(net, 200, initial, params)
    assert sol.troughs("I")[0][1] < 0.001
    assert sol.peaks("I") == [(approx(51, abs=0.5), approx(0.16341, abs=1e-5))]
    assert sl.growth_rate(net, initial, params) > 0


@pytest.mark.parametrize(("day", "dead"), [(10, 0.237906), (30, 0.460503), (60, 0.808686)])
def test_a_cure_that_travels(day, dead):
    flows = {"S -> I": "beta*S*I", "I -> R": "C*I", "I -> D": "gamma*I"}
    model = sl.Model(flows, infected=["I"], compartments=["C"])
    net = sl.Network(model, migration=np.full((3, 3), 0.01), immobile=["D"])
    initial = {"S": [1 / 3 - 0.01, 1 / 3, 1 / 3], "I": {0: 0.01}}
    dose = sl.Pulse(day, add={"C": {0: 0.3}})
    sol = sl.simulate(net, 1000, initial, {"beta": 0.6, "gamma": 0.05}, [dose])
    assert sol["D"][-1].sum() == approx(dead, abs=1e-6)


SEIR_N = sl.Model(
    {"S -> E": "beta*S*(I + E/2)/(S + E + I + R)", "E -> I": "sigma*E", "I -> R": "gamma*I"},
    infected=["E", "I"],
)


@pytest.mark.parametrize(("sigma", "travel"), [(0.5, 0.1), (1e7, 0.1), (0.5, 1e5)])
@pytest.mark.filterwarnings("ignore:The nodes differ in size")
def test_network_and_its_expansion_agree(sigma, travel):
    net = sl.Network(SEIR_N, contact=B, migration=travel * B.T, immobile=["I"])
    initial, gamma = {"S": [900, 50, 4000], "I": [0, 1, 0]}, {"gamma": [0.1, 0.2, 0.3]}
    params = {"sigma": sigma, "beta": sl.Steps({0: 0.9, 20: 0.4})}
    times = np.linspace(0, 30, 7)
    pulse = sl.Pulse(10, add={"E": {2: 5}}, move={"S -> R": [0.5, 0, 0]})
    sol = sl.simulate(net, times, initial, params | gamma, [pulse])
    flat = sl.simulate(
        net.expand(per_node=["gamma"]),
        times,
        net.spread(initial),
        params | net.spread(gamma),
        [sl.Pulse(10, add={"E_3": 5}, move={"S_1 -> R_1": 0.5})],
    )
    for name in "SEIR":
        np.testing.assert_allclose(sol[name].T, [flat[n] for n in net.names(name)], rtol=1e-6)
    np.testing.assert_allclose(sol["S -> E"][:, 1], flat["S_2 -> E_2"], rtol=1e-6)


def test_peaks_of_stiff_equations():
    initial = {"S": 1, "I": [0.01, 0, 0]}
    stiff = sl.simulate(sl.Network(sl.catalog.seir(), B), [0, 80], initial, {**RATES, "sigma": 1e9})
    [peak] = sl.simulate(sl.Network(SIR, B), [0, 80], initial, RATES).peaks("I", node=1)
    assert stiff.peaks("I", node=1) == [approx(peak, rel=1e-6)]


def test_steps_per_node_and_a_pulse_at_the_end():
    net = sl.Network(sl.Model({"S -> R": "v*S"}), migration=np.zeros((2, 2)))
    v = sl.Steps({0: 0, 50: {0: 0.5, 1: 2}, 51: 0})
    sol = sl.simulate(net, [0, 200], {"S": 1}, {"v": v}, [sl.Pulse(200, add={"S": {1: 1}})])
    assert sol["S"][-1] == approx([math.exp(-0.5), math.exp(-2) + 1], rel=1e-8)


@pytest.mark.parametrize("coupling", ["contact", "migration"])
def test_an_empty_node_is_no_division_by_zero(coupling):
    net = sl.Network(SEIR_N, **{coupling: [[1, 0.1], [0.2, 1]]})
    sol = sl.simulate(net, 50, {"S": {0: 99}, "I": {0: 1}}, {**RATES, "sigma": 1})
    total = sum(sol[name][-1] for name in "SEIR")
    assert total == approx([100, 0] if coupling == "contact" else [200 / 3, 100 / 3], rel=1e-6)


@pytest.mark.parametrize("link", [1e-12, 1e-100])
def test_a_weak_link_to_a_fast_node(link):
    # Node 0 stays at I = 1, so node 1 starts as I = link·(exp(5t) - 1)/5, and is then logistic.
    net = sl.Network(sl.Model({"S -> I": "S*I"}, infected=["I"]), contact=[[0, 0], [link, 5]])
    half = math.log(5 / link) / 5
    sol = sl.simulate(net, [0, half / 2, half], {"S": [0, 1], "I": [1, 0]})
    assert sol["I"][1:, 1] == approx([1 / (1 + math.sqrt(5 / link)), 0.5], rel=1e-6, abs=0)


def test_expansion_follows_a_weak_link_too():
    net = sl.Network(sl.catalog.sis(), contact=[[0.3, 0], [1e-9, 4]])
    initial, params = {"S": 1, "I": [1e-6, 0]}, {"beta": 1, "gamma": 0.1}
    flat = sl.simulate(net.expand(), [0, 8], net.spread(initial), params)
    assert flat["I_2"][1] == approx(sl.simulate(net, [0, 8], initial, params)["I"][1, 1], rel=1e-6)


def test_endemic_state_between_long_steps():
    net, params = sl.Network(sl.catalog.sis(), contact=B), {"beta": 3, "gamma": 0.1}
    sol = sl.simulate(net, 100, {"S": 0.9, "I": 0.1}, params)
    flat = sl.simulate(net.expand(), 100, net.spread({"S": 0.9, "I": 0.1}), params)
    np.testing.assert_allclose(sol["S"][:, 0], flat["S_1"], rtol=1e-6)


def test_deep_trough_and_tiny_seed():
    net = sl.Network(sl.catalog.sirs(), contact=[[0.7, 0.3], [0.1, 0.9]])
    sol = sl.simulate(net, 1300, {"S": 0.999, "I": 0.001}, {"beta": 2, "gamma": 0.5, "omega": 5e-4})
    assert sol.troughs("I", node=1)[0][1] == approx(6.814e-53, rel=1e-4, abs=0)
    assert sol.peaks("I", node=0)[1] == (approx(1135.785, abs=1e-3), approx(0.0490661, abs=1e-7))
    assert sol["I"].min() > 0
    sol = sl.simulate(sl.Network(SIR, net.contact), [0, 400], {"S": 1, "I": 1e-12}, RATES)
    assert sol.peaks("I", node=0) == [(approx(142.0046, abs=1e-4), approx(0.3004626, abs=1e-7))]


def test_underflow_is_zero_unless_the_infection_would_return():
    net = sl.Network(sl.catalog.sirs(), contact=[[0.7, 0.3], [0.1, 0.9]])
    start, params = {"S": 0.999, "I": 0.001}, {"beta": 2, "gamma": 0.5}
    sol = sl.simulate(net, 40000, start, {**params, "omega": 0})
    assert 0 <= sol["I"].min() <= sol["I"][-1].max() < 1e-270
    with pytest.raises(sl.SolverError, match="too far to time its return"):
        sl.simulate(net, 2500, start, {**params, "omega": sl.Steps({0: 0, 1500: 0.1})})


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ({"X -> Y": "30"}, r"X is empty at t = 3\.333 in node 1 \(counting from 0\).*'X -> Y'"),
        ({"-> X": "X**2"}, "failed between t = 0 and 5"),
        ({"-> X": "100*X"}, "grows past"),
        ({"X -> Y": "X/Y"}, "'X -> Y' is undefined at t = 0 in node 0"),
        ({"X -> Y": "X*sqrt(2 - t)"}, "undefined at t = 2"),
    ],
)
def test_a_failed_solve_raises(flows, message):
    with pytest.raises(sl.SolverError, match=message):
        sl.simulate(sl.Network(sl.Model(flows), migration=np.eye(2)), 5, {"X": [500, 100]})


def test_one_fast_node_among_thousands_keeps_its_accuracy():
    n, rng = 3000, np.random.default_rng(0)
    contact = sparse.random_array((n, n), density=10 / n, rng=rng, format="csr") / 5
    beta, seed = np.r_[3.0, np.full(n - 1, 0.3)], np.r_[np.zeros(n - 5), np.full(5, 0.01)]

    def slopes(_, y):
        new = beta * y[:n] * (contact @ y[n:])
        return np.r_[-new, new - 0.1 * y[n:]]

    times = [0, 30, 60, 120]
    exact = solve_ivp(
        slopes, (0, 120), np.r_[1 - seed, seed], "DOP853", times, rtol=1e-13, atol=1e-30
    )
    initial = {"S": 1 - seed, "I": seed}
    sol = sl.simulate(sl.Network(SIR, contact), times, initial, {**RATES, "beta": beta})
    np.testing.assert_allclose(np.hstack([sol["S"], sol["I"]]), exact.y.T, rtol=1e-6)
