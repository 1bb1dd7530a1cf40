"""The drawing of a network."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import sparse

import sirlib as sl

SIR = sl.catalog.sir()
TOWNS = ["$a^$", "b"]
LINK = pd.DataFrame([[1, 0.5], [0, 1]], TOWNS, TOWNS)


def test_area_is_population_and_colour_is_share():
    net = sl.Network(SIR, contact=LINK)
    sol = sl.simulate(net, [0, 1, 2], {"S": [1, 3], "I": [0, 1]}, {"beta": 1, "gamma": 1})
    ax = sl.draw_network(net, sol, 1, layout={"b": (1, 0), "$a^$": (0, 0)}, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    [dots] = ax.collections
    assert dots.get_offsets().tolist() == [[0, 0], [1, 0]]
    assert dots.get_sizes()[1] / dots.get_sizes()[0] == approx(4)
    assert dots.get_array().tolist() == approx(sol["I"][1] / [1, 4])


@pytest.mark.parametrize(("coupling", "rightward"), [("contact", False), ("migration", True)])
def test_arrows_follow_the_infection(coupling, rightward):
    ax = sl.draw_network(sl.Network(SIR, **{coupling: LINK}), ax=Figure().subplots())
    [arrow] = ax.patches
    assert (arrow.get_path().vertices[0, 0] < 0) == rightward


@pytest.mark.parametrize(
    ("labels", "shown"), [(None, "12"), ([1, 0], "21"), ([1, 2], "12"), (["a", "b"], "ab")]
)
def test_nodes_are_named_as_in_the_equations(labels, shown):
    links = np.ones((2, 2)) if labels is None else pd.DataFrame(1.0, labels, labels)
    net = sl.Network(SIR, contact=links)
    texts = [text.get_text() for text in sl.draw_network(net, ax=Figure().subplots()).texts]
    assert texts == list(shown)
    assert [f"I_{text}" for text in texts] == net.names("I")


def test_large_networks():
    ax = sl.draw_network(sl.Network(SIR, np.eye(50, k=1)), ax=Figure().subplots())
    assert len(ax.collections[0].get_segments()) == 49
    with pytest.raises(ValueError, match="limit of 50,000"):
        sl.draw_network(sl.Network(SIR, sparse.eye_array(100_000)))
