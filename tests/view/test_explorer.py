import ipywidgets
import pytest
from pytest import approx

import sirlib as sl
from sirlib.view.display import STATIC

START, PARAMS = {"S": 762, "I": 1}, {"beta": 0.0021, "gamma": 0.441}


def school(params=PARAMS, sliders=None, **more):
    return sl.explore(sl.catalog.sir(), 14, START, params, sliders or {"beta": (0, 0.005)}, **more)


def test_widgets_redraw_from_the_solver_and_reset():
    explorer = school(readouts={"peak": "peak(I)"}, presets={"fast": {"beta": 0.00432}})
    assert isinstance(explorer, ipywidgets.Widget)
    before, (preset, reset) = explorer.picture.value, explorer.children[-1].children
    preset.click()
    peak = 763 * sl.peak_size(763 * 0.00432 / 0.441, 762 / 763, 1 / 763)
    assert f">{peak:.1f}<" in explorer.picture.value
    reset.click()
    assert explorer.picture.value == before


def test_the_book_gets_html(monkeypatch):
    monkeypatch.setenv(STATIC, "1")
    assert 'type="range"' in school()._repr_html_()


def test_readouts_are_the_true_values():
    formulas = ["squares(I)", "peak_time(I)", "763*final_size(763*beta/gamma, 762/763, 1/763)"]
    views = [sl.TimeView(data=sl.boarding_school()["infected"])]
    scene = school(views=views, readouts={each: each for each in formulas}).scene
    assert scene.frame(scene.defaults).readouts == approx([6487.87, 6.653, 763 - 22.4055], rel=1e-4)


def test_the_lowest_value_is_found_between_the_times_drawn():
    sirs, start = sl.catalog.sirs(), {"S": 0.98, "I": 0.02}
    params = {"beta": 5, "gamma": 0.5, "omega": 1 / 60}
    readouts = {"trough": "lowest(I)", "floor": "lowest(max(0, I - 0.1))"}
    scene = sl.explore(sirs, 300, start, params, {"beta": (1, 5)}, readouts=readouts).scene
    solution = sl.simulate(sirs, 300, start, params)
    trough = min(value for _, value in solution.troughs("I"))
    assert solution["I"].min() != approx(trough, rel=1e-4)
    assert scene.frame(scene.defaults).readouts == [approx(trough, rel=5e-5), 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sliders": {"bta": (0, 1)}}, "did you mean 'beta'"),
        ({"sliders": {"beta": (1, 2)}}, "outside 1 to 2"),
        ({"sliders": {"beta": (1, 0)}}, "rising"),
        ({"sliders": {"beta": sl.Slider(0, 1, log=True)}}, "positive"),
        ({"sliders": {"x": sl.Slider(0, 1, value=0)}}, "'x' changes nothing"),
        ({"sliders": {"beta": (-1, 1)}}, "beta = -1.*must not be negative"),
        ({"params": {"beta": 0.001}}, "parameter 'gamma'"),
        ({"params": {"beta": 0.001, "gamma": "2*gamma"}}, "in terms of itself"),
        ({"readouts": {"now": "I"}}, "'now' changes with time"),
        ({"readouts": {"r": "beta/gama"}}, "did you mean 'gamma'"),
        ({"readouts": {"fit": "squares(I)"}}, "needs a TimeView with data"),
        ({"presets": {"p": {"beta": 9}}}, "outside"),
        ({"views": [sl.TimeView(data=([1, 2], [1]))]}, "equally many"),
    ],
)
def test_a_control_that_could_not_work_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        school(**options)
