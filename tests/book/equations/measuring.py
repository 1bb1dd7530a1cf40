"""Numbers for the symbols of an equation, measured from solutions and not taken from formulas."""

import numpy as np
from scipy.interpolate import CubicSpline

import sirlib as sl

SIR = sl.catalog.sir()
START, RATES = {"S": 700, "I": 20}, {"beta": 0.0021, "gamma": 0.441}


def greek(params):
    """Parameters as they are typed: "beta" becomes "\\beta", and "p" stays."""
    return {"\\" + name if len(name) > 1 else name: value for name, value in params.items()}


def curves(solution, names):
    """Smooth functions through a solution. `curve(t, 1)` is a slope that owes nothing to a rate."""
    return [CubicSpline(solution.t, solution[name]) for name in names]


def snapshot(model, initial, params, when, pulses=()):
    """The compartments of a model at one moment, and their first and second derivatives."""
    run = sl.simulate(model, np.linspace(0, 2 * when, 401), initial, params, pulses)
    names = getattr(model, "model", model).compartments
    return {
        dots + name: curve(when, order)
        for name, curve in zip(names, curves(run, names), strict=True)
        for order, dots in enumerate(["", r"\dot ", r"\ddot "])
    }


def final(model, initial, params, name, pulses=()):
    return sl.simulate(model, [0, 1000], initial, params, pulses)[name][-1]


def slope(function, x):
    return (function(1.001 * x) - function(0.999 * x)) / (0.002 * x)
