"""One SIR solve, its peaks, a sweep and a fit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import least_squares

import sirlib as sl
from benchmarks.sbml import roadrunner
from benchmarks.timing import race, report

TIMES, Y0 = np.linspace(0, 160, 321), [0.999, 0.001, 0.0]
START, PARAMS = {"S": 0.999, "I": 0.001}, {"beta": 0.3, "gamma": 0.1}
SIR = sl.catalog.sir()


def slopes(t: float, y: Any, beta: Any, gamma: float) -> list[Any]:
    """The SIR model as one would write it by hand."""
    S, I, _ = y
    return [-beta * S * I, beta * S * I - gamma * I, gamma * I]


def by_odeint(rtol: float, beta: float = 0.3) -> Any:
    return odeint(slopes, Y0, TIMES, (beta, 0.1), rtol=rtol, atol=rtol / 100, tfirst=True)


def by_dop853(rtol: float, beta: float = 0.3) -> Any:
    settings = {"args": (beta, 0.1), "rtol": rtol, "atol": rtol / 100}
    return solve_ivp(slopes, (0, 160), Y0, "DOP853", TIMES, **settings).y.T


def _peers() -> dict[str, Callable[[float], Any]]:
    """Each solver as a function of its relative tolerance."""
    import epipack

    runner = roadrunner(SIR, START, PARAMS)
    pack = epipack.EpiModel(["S", "I", "R"])
    pack.set_processes([("S", "I", 0.3, "I", "I"), ("I", 0.1, "R")]).set_initial_conditions(START)

    def by_roadrunner(rtol: float) -> Any:
        runner.reset()
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol / 100
        return runner.simulate(0, 160, 321)

    return {
        "odeint": by_odeint,
        "DOP853": by_dop853,
        "libroadrunner": by_roadrunner,
        "epipack": lambda _: np.column_stack(list(pack.integrate(TIMES).values())),
    }


def _pygom() -> Callable[[], Any]:
    from pygom.model import common_models

    model = common_models.SIR_norm(PARAMS)
    model.initial_values = (Y0, TIMES[0])
    return partial(model.integrate, TIMES[1:])


def _distance(exact: Any, result: Any) -> float:
    if isinstance(result, sl.Solution):
        result = np.stack([result[name] for name in "SIR"], axis=1)
    return float(np.abs(np.asarray(result) - exact).max())


def single(out: Path) -> None:
    """One solve. Each peer that takes a tolerance gets the loosest whose error is under 1e-8."""
    error, peers = partial(_distance, by_dop853(1e-13)), _peers()
    ours = partial(sl.simulate, SIR, TIMES, START, PARAMS)
    fixed = {"epipack": partial(peers.pop("epipack"), 0), "PyGOM": _pygom()}
    tuned, ax = {}, plt.subplots()[1]
    for name, solve in peers.items():
        ladder = {f"{rtol:.0e}": partial(solve, rtol) for rtol in 10.0 ** -np.arange(4, 13)}
        rungs = race(ladder, error, rounds=3)
        times, errors = np.transpose(list(rungs.values()))
        ax.loglog(errors, 1e3 * times, ".-", label=name, linewidth=1.2)
        loosest = next(rtol for rtol, (_, miss) in rungs.items() if miss < 1e-8)
        tuned[f"{name}, rtol {loosest}"] = ladder[loosest]
        if name == "libroadrunner":  # the nearest rival, up to the accuracy of sirlib
            tuned |= {f"{name}, rtol {rtol}": ladder[rtol] for rtol in ("1e-10", "1e-11", "1e-12")}
    results = race({"sirlib": ours, **tuned, **fixed}, error, rounds=15)
    report("One SIR solve", results)
    for name, marker in zip(("sirlib", *fixed), "*sD", strict=True):
        seconds, miss = results[name]
        ax.loglog(miss, 1e3 * seconds, marker, markersize=12 if name == "sirlib" else 6, label=name)
    ax.set(xlabel="largest error", ylabel="CPU time (ms)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    plt.savefig(out / "work-precision.png", dpi=110)


def peaks(_: Path) -> None:
    """The peaks of 200 seasonal years. The error is the worst relative one in their heights."""
    deaths = {f"{name} ->": f"0.02*{name}" for name in "SIR"}
    infection = "500*(1 + 0.08*cos(2*pi*t))*S*I"
    model = sl.Model({"-> S": 0.02, "S -> I": infection, "I -> R": "28*I", **deaths}, ["I"])
    solve = partial(sl.simulate, model, 200, {"S": 0.06, "I": 0.001})

    def log_slopes(t: float, y: Any) -> list[float]:
        force = 500 * (1 + 0.08 * np.cos(2 * np.pi * t)) * y[0]
        return [0.02 - force * np.exp(y[1]) - 0.02 * y[0], force - 28.02]

    def turn(t: float, y: Any) -> float:
        return log_slopes(t, y)[1]

    turn.direction = -1
    settings = {"events": turn, "rtol": 1e-13, "atol": 1e-15}
    exact = solve_ivp(log_slopes, (0, 200), [0.06, np.log(0.001)], "DOP853", **settings)

    def error(result: Any) -> float:
        if isinstance(result, sl.Solution):
            return np.nan
        return abs(np.array(result)[:, 1] / np.exp(exact.y_events[0][:, 1]) - 1).max()

    rivals = {"sirlib, the solve alone": solve, "with its peaks": lambda: solve().peaks("I")}
    report("The peaks of a long seasonal run", race(rivals, error, rounds=9))


def sweep(_: Path) -> None:
    """A thousand values of β. The error is the worst over every twentieth run and the last."""
    betas = np.linspace(0.15, 0.6, 1000)
    sample = [*range(0, 1000, 20), 999]
    exact = np.stack([by_dop853(1e-13, beta) for beta in betas[sample]], axis=-1)

    def error(result: Any) -> float:
        if isinstance(result, sl.Solution):
            result = np.stack([result[name] for name in "SIR"], axis=1)
        return _distance(exact, np.asarray(result)[..., sample])

    def stacked(rtol: float) -> Any:
        def all_slopes(t: float, y: Any) -> Any:
            return np.concatenate(slopes(t, y.reshape(3, -1), betas, 0.1))

        y = solve_ivp(
            all_slopes, (0, 160), np.repeat(Y0, 1000), "DOP853", TIMES, rtol=rtol, atol=rtol / 100
        )
        return y.y.reshape(3, 1000, -1).transpose(2, 0, 1)

    rivals = {
        "sirlib": partial(sl.sweep, SIR, TIMES, START, {"beta": betas, "gamma": 0.1}),
        "loop over odeint, rtol 1e-9": lambda: np.stack([by_odeint(1e-9, b) for b in betas], -1),
        "DOP853 vectorised by hand, rtol 1e-9": partial(stacked, 1e-9),
        "the same, rtol 1e-11": partial(stacked, 1e-11),
    }
    report("A sweep of 1,000 values of β", race(rivals, error, rounds=7))


def fit(_: Path) -> None:
    """The school from (0.001, 0.3). The error is the relative error of the worse estimate."""
    data = sl.boarding_school()
    days, counts = data.index.to_numpy(float), data["infected"].to_numpy(float)

    def by_hand(rtol: float, method: str, **stopping: float) -> Any:
        def misfit(params: Any) -> Any:
            settings = {"args": tuple(params), "rtol": rtol, "atol": rtol}
            if method == "odeint":
                return odeint(slopes, [762, 1, 0], days, tfirst=True, **settings)[:, 1] - counts
            return solve_ivp(slopes, (0, 14), [762, 1, 0], method, days, **settings).y[1] - counts

        return least_squares(misfit, [0.001, 0.3], **stopping).x

    def ours() -> list[float]:
        guesses = {"beta": 0.001, "gamma": 0.3}
        found = sl.fit(SIR, data, {"infected": "I"}, guesses, initial={"S": 762, "I": 1})
        assert found.stderr["beta"] > 0  # the standard errors are part of the job
        return [found.estimates[name] for name in guesses]

    exact = by_hand(1e-13, "DOP853", ftol=1e-14, xtol=1e-14)
    rivals = {"sirlib": ours, "least_squares, odeint, rtol 1e-8": partial(by_hand, 1e-8, "odeint")}
    for rtol in (1e-8, 1e-6, 1e-3):
        rivals[f"least_squares, solve_ivp, rtol {rtol:.0e}"] = partial(by_hand, rtol, "RK45")
    report("The school fit", race(rivals, lambda x: np.abs(x / exact - 1).max(), rounds=7))
