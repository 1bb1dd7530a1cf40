"""Reading a network, and writing it out as a Model. Every matrix is asymmetric."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import sparse

import sirlib as sl

SIR = sl.catalog.sir()
B = np.array([[1.0, 0.2, 0.0], [0.0, 0.5, 0.3], [0.1, 0.0, 0.8]])
TOWNS = ["Ely", "New York", "Rye"]
TABLE = pd.DataFrame(B, TOWNS, TOWNS)


@pytest.mark.parametrize(
    "given",
    [
        B.tolist(),
        sparse.coo_matrix(B),
        sp.Matrix(B),
        TABLE[TOWNS[1:] + TOWNS[:1]],
        nx.from_numpy_array(B, create_using=nx.DiGraph),
    ],
)
def test_every_kind_of_matrix_reads_alike(given):
    net = sl.Network(SIR, contact=given, migration=given)
    np.testing.assert_array_equal(net.contact.toarray(), B)
    np.testing.assert_allclose(net.M.toarray(), [[-0.2, 0, 0.1], [0.2, -0.3, 0], [0, 0.3, -0.1]])


def test_second_matrix_and_values_are_matched_by_label():
    order = TOWNS[1:] + TOWNS[:1]
    net = sl.Network(SIR, contact=TABLE, migration=TABLE.loc[order, TOWNS[::-1]])
    np.testing.assert_array_equal(net.migration.toarray(), B)
    initial = {"S": pd.Series([2, 3, 1], order), "I": {"Rye": 0.5}}
    pulse = sl.Pulse(0, add={"R": pd.Series({"New York": 7})})
    sol = sl.simulate(net, [0, 1], initial, {"beta": 1, "gamma": 1}, [pulse])
    assert [sol[name][0].tolist() for name in "SIR"] == [[1, 2, 3], [0, 0, 0.5], [0, 7, 0]]
    assert list(sol.to_frame()["I"]) == TOWNS


def test_the_matrix_is_copied():
    given = sparse.csr_array(B)
    net = sl.Network(SIR, contact=given)
    given.data[:] = 0
    assert np.array_equal(net.contact.toarray(), B)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a matrix"),
        ({"contact": B[:2]}, r"square.*\(2, 3\)"),
        ({"contact": [[1, 2], [3]]}, "square"),
        ({"contact": [[1, None], [0, 1]]}, r"\[0, 1\]"),
        ({"contact": B * 1j}, "real numbers"),
        ({"migration": TABLE.replace(0.3, -0.3)}, r"\['New York', 'Rye'\] is -0.3"),
        ({"migration": TABLE.replace(0.3, np.nan)}, "is nan"),
        ({"contact": TABLE.rename(columns={"Rye": "Ryde"})}, "'Ryde'"),
        ({"contact": TABLE[TOWNS[:2]]}, "'Rye'"),
        ({"contact": TABLE.rename(index={"Rye": "Ely"})}, "'Ely' more than once"),
        ({"contact": B, "migration": np.eye(2)}, "2 nodes"),
        ({"migration": B, "immobile": ["D"]}, "'D'"),
    ],
)
def test_bad_links_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sl.Network(SIR, **arguments)


@pytest.mark.parametrize(
    ("initial", "gamma", "message"),
    [
        ({"S": [1, 2]}, 1, "S must be one number, or one for each of the 3"),
        ({"S": pd.Series({"Ely": 1, "Rye": 1})}, 1, "S has nothing for the node 'New York'"),
        ({"S": {"Ryde": 1}}, 1, "'Ryde'"),
        ({"S": 1}, {"Ely": 1}, "'gamma' has nothing for the node 'New York'"),
        ({"S": 1}, [1, -1, 1], "'gamma' must not be negative"),
    ],
)
def test_bad_values_are_named(initial, gamma, message):
    with pytest.raises(ValueError, match=message):
        sl.simulate(sl.Network(SIR, contact=TABLE), 1, initial, {"beta": 1, "gamma": gamma})


def test_contact_needs_an_infection():
    with pytest.raises(ValueError, match="infected="):
        sl.Network(sl.Model({"S -> I": "S*I"}), contact=B)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("S*I/(S + I + R)", "S_1*(I_1 + 2*I_2)/(S_1 + I_1 + R_1)"),
        ("(n - I)*I", "(n - I_1)*(I_1 + 2*I_2)"),
        ("(1 - I/n)*I", "(1 - I_1/n)*(I_1 + 2*I_2)"),
        ("S*I/(1 + a*I)", "S_1*(I_1 + 2*I_2)/(1 + a*(I_1 + 2*I_2))"),
        ("S*I + a*S", "S_1*(I_1 + 2*I_2) + a*S_1"),
    ],
)
def test_contact_leaves_head_counts_and_recovery_local(rate, expected):
    model = sl.Model({"S -> I": rate, "I -> R": "I"}, infected=["I"])
    flat = sl.Network(model, contact=[[1, 2], [0, 1]]).expand()
    rates = {flow.name: flow.rate for flow in flat.flows}
    assert sp.simplify(rates["S_1 -> I_1"] - sp.sympify(expected, dict(flat.symbols))) == 0
    assert rates["I_1 -> R_1"] == flat.symbols["I_1"]


def test_expansion_with_symbols_and_labels():
    m = sp.Symbol("m", positive=True)
    links = pd.DataFrame([[0, m], [sp.Rational(1, 3), 0]], TOWNS[:2], TOWNS[:2])
    net = sl.Network(SIR, migration=links, immobile="I")
    flat = net.expand(per_node=["gamma"])
    s = flat.symbols
    assert flat.compartments[:3] == ("S_Ely", "S_New_York", "I_Ely")
    assert flat.infected == ("I_Ely", "I_New_York")
    assert flat.rhs[4] == s["gamma_Ely"] * s["I_Ely"] - m * s["R_Ely"] + s["R_New_York"] / 3
    assert not flat.rhs[2].has(m)
    assert (net.M * 3).tolist() == [[-3 * m, 1], [3 * m, -1]]
    assert net.spread({"I": {"Ely": 2}}) == {"I_Ely": 2, "I_New_York": 0}
    with pytest.raises(ValueError, match="symbols m.*expand"):
        sl.simulate(net, 1, {}, {"beta": 1, "gamma": 1})


def test_expansion_refuses_clashes_and_huge_networks():
    with pytest.raises(ValueError, match="gamma_1 two meanings"):
        sl.Network(SIR, contact=[["gamma_1"]]).expand(per_node=["gamma"])
    with pytest.raises(ValueError, match="limit of 200 compartments"):
        sl.Network(SIR, contact=sparse.eye_array(100_000)).expand()


def test_spectrum_of_identical_cities_is_every_sum():
    flat = sl.Network(SIR, migration=0.1 * np.roll(np.eye(3), 1, axis=1)).expand()
    at = {"beta": 0.6, "gamma": 0.1} | {n: (n[0] == "S") / 3 for n in flat.compartments}
    block = flat.rhs.jacobian(flat.state).subs({flat.symbols[n]: v for n, v in at.items()})
    found = np.linalg.eigvals(np.array(block, dtype=float)).round(4)
    pairs = [real + sign * 0.0866j for real in (-0.05, -0.15, -0.15) for sign in (1, -1)]
    np.testing.assert_allclose(np.sort(found), np.sort([0.1, 0, 0, *pairs]), atol=1e-9)


def test_arrays_need_neither_networkx_nor_pandas():
    code = (
        "import sys, sirlib as sl; net = sl.Network(sl.catalog.sis(), [[1]]);"
        "sl.simulate(net, 1, {}, {'beta': 1, 'gamma': 1});"
        "assert not {'networkx', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_being_born_infected_does_not_depend_on_the_neighbours():
    model = sl.Model({"S -> I": "beta*S*I", "-> I": "q*I"}, infected=["I"])
    expanded = sl.Network(model, contact=[[1, 2], [0, 1]]).expand()
    rates = {flow.name: flow.rate for flow in expanded.flows}
    assert rates["-> I_1"] == expanded.symbols["q"] * expanded.symbols["I_1"]
    assert rates["S_1 -> I_1"].has(expanded.symbols["I_2"])


def test_a_graphs_numbered_nodes_are_in_order_however_they_were_added():
    graph = nx.DiGraph([(2, 0, {"weight": 3}), (1, 2, {"weight": 5})])
    net = sl.Network(SIR, migration=graph)
    assert net.nodes == (0, 1, 2)
    np.testing.assert_array_equal(net.migration.toarray(), [[0, 0, 0], [0, 0, 5], [3, 0, 0]])
    sol = sl.simulate(net, [0, 1], {"S": [0, 0, 1]}, {"beta": 1, "gamma": 1})
    np.testing.assert_allclose(sol["S"][-1], [1 - np.exp(-3), 0, np.exp(-3)], rtol=1e-6)
    assert sl.Network(SIR, nx.Graph([("Rye", "Ely")])).nodes == ("Rye", "Ely")


def test_parameters_from_sympy_keep_one_order():
    net = sl.Network(sl.catalog.sir(), contact=[["a*b", "c"], ["d + e", 1]])
    assert net.expand().parameters == ("a", "b", "beta", "c", "gamma", "d", "e")
