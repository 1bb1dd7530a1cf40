"""Values for the numbered equations of Part I."""

import numpy as np
from scipy.optimize import brentq

import sirlib as sl
from tests.book.equations.latex import matrix
from tests.book.equations.measuring import (
    RATES,
    SIR,
    START,
    curves,
    final,
    greek,
    slope,
    snapshot,
)

R0, RV = r"\mathcal{R}_0", r"\mathcal{R}_v"


def reproduction(model, at):
    return float(sl.r0(model, at=at))


def school():
    """A whole SIR outbreak, seen on day 4. The threshold is S at the moment of the peak."""
    [(day, _)] = sl.simulate(SIR, 30, START, RATES).peaks("I")
    return (
        snapshot(SIR, START, RATES, 4)
        | greek(RATES)
        | {"N": 720, "S_0": 700, "I_0": 20, R0: reproduction(SIR, RATES | {"S": 720})}
        | {r"\rho": snapshot(SIR, START, RATES, day)["S"]}
        | {r"S_\infty": final(SIR, START, RATES, "S")}
    )


def chapter_01():
    values = school()
    scaled = {name.lower(): values[name] / 720 for name in "SIR"}
    scaled |= {f"{x.lower()}'": values[rf"\dot {x}"] / (720 * RATES["gamma"]) for x in "SIR"}
    return {"eq-sir eq-r0 eq-sir-scaled": values | scaled}


def chapter_02():
    tiny = sl.simulate(SIR, 200, {"S": 720, "I": 1e-6}, RATES)
    seedless = {r"I_{\max}": tiny.peaks("I")[0][1], "z": tiny["R"][-1] / 720}
    labels = "eq-threshold eq-phase-curve eq-rs-curve eq-peak eq-final-size eq-attack-rate"
    return {labels: school() | seedless}


def chapter_03():
    sis = sl.catalog.sis()
    values = snapshot(sis, START, RATES, 2) | greek(RATES) | {"N": 720, "I_0": 20, "t": 2}
    early = snapshot(sis, {"S": 720, "I": 1e-9}, RATES, 1)
    values |= {"I(t)": values["I"], "r": early[r"\dot I"] / early["I"]}
    values |= {f"{x}^*": final(sis, START, RATES, x) for x in "SI"}
    values[R0] = reproduction(sis, RATES | {"S": 720})
    return {"eq-sis eq-sis-endemic eq-sis-growth eq-sis-logistic eq-sis-solution": values}


def chapter_04():
    rates, p, seed, cutoff = {"beta": 2.5, "gamma": 1}, 0.3, 0.1, 1e-3

    def start(p, seed=seed):
        return {"S": (1 - p) * (1 - seed), "I": seed, "R": p * (1 - seed)}

    def duration(first, cutoff, limit):
        I, R = curves(sl.simulate(SIR, np.linspace(0, limit, 2001), first, rates), "IR")
        end = I.solve(cutoff, extrapolate=False)[0]
        return end, lambda u: I(brentq(lambda t: R(t) - first["R"] - u, 0, end)), R(end) - R(0)

    values = snapshot(SIR, start(p), rates, 2) | {f"{x}(0)": v for x, v in start(p).items()}
    left = final(SIR, start(p), rates, "S")
    values |= {R0: 2.5, "p": p, "s_0": 1 - seed, "i_0": seed, "u": values["R"] - values["R(0)"]}
    values |= {r"S_\infty": left, "a": 1 - left / values["S(0)"]}
    values["m"] = -slope(lambda p: final(SIR, start(p), rates, "S -> I"), p) / (1 - seed)
    values["p_c"] = brentq(lambda p: snapshot(SIR, start(p), rates, 1e-6)[r"\dot I"], 0, 1)
    values |= dict(zip(["T", "F", r"u_\delta"], duration(start(p), cutoff, 30), strict=True))

    near = start(0.595, 1e-5)
    epsilon, b = 2.5 * near["S"] - 1, 2.5**2 * near["S"] / 2
    k = np.sqrt(epsilon**2 + 4 * b * 1e-5)
    slow = {"k": k, "b": b, r"\varphi": np.arctanh(epsilon / k), r"\delta": 1e-7}
    return {
        "eq-vaccine-sir eq-vaccine-start eq-critical-coverage eq-vaccine-balance": values,
        "eq-dose-value eq-duration": values,
        "eq-duration-near": slow | {"T": duration(near, 1e-7, 2000)[0], "within": 0.01},
    }


def chapter_05():
    births, start = sl.catalog.sir_births(), {"S": 0.9, "I": 0.1}
    rates = {"beta": 5, "gamma": 0.7, "mu": 0.2, "p": 0.3}
    values = snapshot(births, start, rates, 1) | greek(rates)
    values |= {f"{x}^*": final(births, start, rates, x) for x in "SIR"}
    values |= {R0: reproduction(births, rates | {"p": 0}), RV: reproduction(births, rates)}
    values["A"] = values["S^*"] / (rates["mu"] * (1 - rates["p"]))  # those in S over the inflow
    values["p_c"] = brentq(lambda p: reproduction(births, rates | {"p": p}) - 1, 0, 0.99)

    measles = {"beta": 442, "gamma": 26, "mu": 0.02, "p": 0}
    steady = {name: float(x) for name, x in sl.equilibria(births, measles)[1].items()}
    nudged = sl.simulate(births, 6, steady | {"I": 1.01 * steady["I"]}, measles)
    (first, _), (second, _), *_ = nudged.peaks("I")
    waves = {"T": second - first, "D": 1 / 26.02, "A": steady["S"] / 0.02, "within": 0.04}

    seir, stages = sl.catalog.seir(), {"beta": 2, "sigma": 0.7, "gamma": 0.4}
    F, V = (matrix(each) for each in sl.next_generation(seir, at=stages | {"S": 1}))
    rare = snapshot(seir, {"S": 1, "I": 1e-9}, stages, 1)
    x, x_dot = (1e9 * matrix([rare[dot + "E"], rare[dot + "I"]]) for dot in ("", r"\dot "))
    counted = sl.Model({"E -> I": "0.7*E", "I ->": "0.4*I", "-> X": "2*I"})
    offspring = [final(counted, {first: 1}, {}, "X") for first in "EI"]
    linear = {"F": F, "V": V, r"\mathbf{x}": x, r"\dot{\mathbf{x}}": x_dot}
    return {
        "eq-births eq-births-r0 eq-births-endemic eq-births-age eq-births-critical": values,
        "eq-births-period": waves | greek(measles) | {RV: reproduction(births, measles)},
        "eq-births-linear-infected eq-next-generation": linear | {"K": matrix([offspring, [0, 0]])},
    }


def chapter_06():
    sirs, rates, a = sl.catalog.sirs(), {"beta": 1, "gamma": 1, "omega": 0.3}, 0.3

    def scaled(start):
        state = snapshot(sirs, start, rates, 2)
        renamed = {key[:-1] + "xyz"["SIR".index(key[-1])]: v for key, v in state.items()}
        return renamed | {"a": a, R0: sum(start.values()), "t": 2, "y_0": start["I"]}

    start = {"S": 2.9, "I": 0.1}
    values = scaled(start) | {"x^*": final(sirs, start, rates, "S")}
    values["y^*"] = final(sirs, start, rates, "I")
    x, y = values["x"], values["y"]
    values |= {"q": np.log(y), "v": x - 1, r"\dot q": values[r"\dot y"] / y}
    values[r"\dot v"] = values[r"\dot x"]
    at_rest = snapshot(sirs, {"S": 1, "I": y, "R": 2 - y}, rates, 1e-6)
    values["P'(q)"] = -at_rest[r"\dot S"]
    # The energy is what friction will take from now on, and what is left at the bottom.
    rest = sl.simulate(sirs, np.linspace(0, 80, 8001), {"S": x, "I": y, "R": values["z"]}, rates)
    bottom = (1 + a) * values["y^*"] * (1 - np.log(values["y^*"]))
    values["E"] = bottom + np.trapezoid((a + rest["I"]) * (rest["S"] - 1) ** 2, rest.t)
    return {
        "eq-sirs-scaled eq-sirs-endemic eq-sirs-newton eq-sirs-energy": values,
        "eq-sirs-gronwall-bound": scaled({"S": 0.39, "I": 0.007, "R": 0.003})
        | {"z_0": 0.003, "k": 0.6, "within": 0.02},
        "eq-sirs-critical-bound": scaled({"S": 0.99, "I": 0.01}) | {"within": 0.02},
    }


def chapter_07():
    cure, start, rates = sl.catalog.sir_cure(), {"S": 0.99, "I": 0.01}, {"beta": 0.2, "gamma": 0.05}

    def switched(day=20, c=0.03):
        return rates | {"c": sl.Steps({0: 0.0, day: c})}

    def threshold(params):
        [(day, _)] = sl.simulate(cure, 200, start, params).peaks("I")
        return snapshot(cure, start, params, day)["S"]

    on_the_day = sl.simulate(cure, [0, 20], start, switched())
    values = snapshot(cure, start, switched(), 40) | greek(rates)
    values |= {"c(t)": 0.03, "c": 0.03, "t_c": 20, "S_0": 0.99}
    values |= {f"{x}_c": on_the_day[x][-1] for x in "ID"}
    values |= {rf"{x}_\infty": final(cure, start, switched(), x) for x in "SD"}
    values |= {r"\rho": threshold(rates | {"c": 0}), r"\rho_c": threshold(switched())}
    for name, key, at in [("t_c", "day", 20), ("c", "c", 0.03)]:
        change = slope(lambda x, key=key: final(cure, start, switched(**{key: x}), "D"), at)
        values[rf"\frac{{\partial D_\infty}}{{\partial {name}}}"] = change
    labels = "eq-cure eq-cure-thresholds eq-cure-survivors eq-cure-clock eq-cure-toll eq-cure-price"
    return {labels: values}
