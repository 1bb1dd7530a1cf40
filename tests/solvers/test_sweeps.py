"""A large sweep begins by Taylor series and `simulate` never does, so each can check the other."""

import numpy as np
import pytest

import sirlib as sl
from sirlib.solvers.ode import lsoda

RECOVERY = {"I -> R": "0.1*I"}
LATENT = {"S -> E": "beta*S*I", "E -> I": "0.2*E", **RECOVERY}
STAGES = {f"I{k} -> I{k + 1}": f"3*I{k}" for k in range(1, 25)}
BETAS, START = [0.0, 0.08, 0.3, 0.7], {"S": 0.999, "I": 0.001}


def compare(flows, end, start=START, betas=BETAS, beta=lambda value: value, pulses=()):
    model, times = sl.Model(flows), np.linspace(0, end, 81)
    runs = sl.sweep(model, times, start, {"beta": beta(betas * 50)}, pulses)
    names = [*model.compartments, *(flow.name for flow in model.flows)]
    found = {name: runs[name] for name in names}

    def check():
        for k, value in enumerate(betas):
            alone = sl.simulate(model, times, start, {"beta": beta(value)}, pulses)
            for name in names:
                floor = 0 if name == "I" and "E" not in names else 1e-12
                assert found[name][:, k] == pytest.approx(alone[name], rel=1e-7, abs=floor), name

    return check


@pytest.mark.parametrize(
    ("flows", "options"),
    [
        ({"S -> I": "beta*S*I", **RECOVERY}, {}),
        ({"S -> I": "beta*S*I/(S + I + R)", **RECOVERY}, {"start": {"S": 6e7, "I": 1}}),
        ({"S -> I": "beta*S*I/(1 + 30*I**2)", **RECOVERY}, {}),
        ({"S -> I": "beta*S**3*I/(1 + I)**2", **RECOVERY}, {}),
        ({"S -> I": "sqrt(beta)*exp(-beta)*S*I + 1e-6*S", **RECOVERY}, {}),
        ({"S -> I": "beta*S*I/(1 + (I/0.05)**4)", **RECOVERY}, {}),
        ({"-> S": 0.01, "S ->": "0.01*S", "S -> I": "beta*S*I", **RECOVERY}, {}),
        (LATENT, {}),
        ({"S -> I": "beta*S*I", **RECOVERY}, {"start": {"S": 1, "I": 1e-25}}),
        ({"S -> I": "beta*S*I", **RECOVERY}, {"start": {"S": 1}, "pulses": sl.Pulse(50, {"I": 1})}),
        (LATENT, {"beta": lambda value: sl.Steps({0: value, 20: 0.01}, period=30)}),
        (LATENT, {"pulses": [sl.Pulse(t, move={"I -> R": 1}) for t in (0.5, 40, 41)]}),
    ],
)
def test_an_ordinary_sweep_needs_only_the_series(monkeypatch, flows, options):
    with monkeypatch.context() as patch:
        patch.delattr(lsoda, "sample")
        check = compare(flows, 100, **options)
    check()


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_time_does_not_matter(unit):
    compare({"S -> I": f"beta*S*I/{unit}", "I -> R": f"0.1*I/{unit}"}, 100 * unit)()


@pytest.mark.parametrize(
    ("flows", "end", "options"),
    [
        ({**LATENT, "E -> I": "1e6*E"}, 100, {}),
        ({"S -> I": "beta*S*I", **RECOVERY}, 5000, {}),
        ({"S -> I": "beta*S*I", **RECOVERY}, 1500, {"start": {"S": 1, "I": 1e-190}}),
        ({"S -> I": "beta*S*I", "I -> R": "0.1*I + 0.01*I/(I + 1e-4)"}, 8, {}),
        ({"-> S": 1, "S -> I": "beta*S*(I + 1e-3*S)/(S + I + R)", **RECOVERY}, 50, {"start": {}}),
        ({"S -> I1": "beta*S*I9", **STAGES}, 60, {"start": {"S": 1, "I1": 0.01}}),
        ({"S -> I": "beta*S*(1 - exp(-I))", **RECOVERY}, 100, {}),
        (LATENT, 100, {"pulses": sl.Pulse(100, move={"S -> R": 0.5})}),
    ],
)
def test_what_the_series_cannot_do_is_done_all_the_same(flows, end, options):
    compare(flows, end, **options)()


def test_a_run_that_blows_up_is_an_error():
    with pytest.raises(sl.SolverError):
        sl.sweep(sl.Model({"-> X": "k*X**2"}), 2, {"X": 1}, {"k": [0.1, 1] * 100})
