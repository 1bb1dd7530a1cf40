import numpy as np
import pytest
import sympy as sp
from matplotlib.colors import rgb_to_hsv, to_rgb

import sirlib as sl
from sirlib.view.display import latex


@pytest.mark.parametrize("name", sl.catalog.__all__)
def test_diagram_labels_every_box_and_arrow_without_overlap(name):
    model = getattr(sl.catalog, name)()
    ax = sl.diagram(model)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == len(model.compartments) + len(model.flows)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_diagram_draws_every_function_a_rate_may_use():
    rate = "min(a, S)*max(1, t)*exp(-t)*sqrt(S)*log(2 + sin(pi*t)*cos(t))/(1 + β)"
    ax = sl.diagram(sl.Model({"S -> infected_old": rate}))
    ax.figure.canvas.draw()
    assert r"\min" in ax.texts[-1].get_text()


def test_the_vaccinated_differ_from_the_susceptible_and_show_in_both_themes():
    colours = np.array([to_rgb(c) for c in (sl.colour("V"), sl.colour("S"), "white", "#14181e")])
    assert 0.25 < np.ptp(rgb_to_hsv(colours[:2])[:, 0]) < 0.75  # of the circle of hues
    linear = np.where(colours > 0.04045, ((colours + 0.055) / 1.055) ** 2.4, colours / 12.92)
    v, _, light, dark = linear @ [0.2126, 0.7152, 0.0722] + 0.05
    assert min(light / v, v / dark) >= 3  # WCAG's contrast for graphics


def test_plot_uses_the_books_colours():
    sol = sl.simulate(sl.catalog.sir(), 10, {"S": 1, "I": 1}, {"beta": 1, "gamma": 1})
    ax = sol.plot(xlabel="days")
    assert [line.get_color() for line in ax.lines] == [sl.colour(name) for name in "SIR"]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), sol["I"])
    assert ax.get_xlabel() == "days"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.float64(6.8142e-53), r"6.814 \times 10^{-53}"),
        (11529.08, r"11\,529"),
        (np.array([0.5, 2]), r"0.5,\ 2"),
        (-0.05 - 0.0866j, "-0.05 - 0.0866i"),
        (sp.Float(1 / 3) * sp.Symbol("x"), "0.3333 x"),
    ],
)
def test_numbers_are_typeset(value, text):
    assert latex(value) == text
