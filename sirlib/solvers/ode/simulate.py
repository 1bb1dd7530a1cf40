"""Solve a model's differential equations, once or for many parameter values."""

from functools import partial
from typing import Any

import numpy as np

from sirlib.model.arguments import Initial, Params, Pulses, Times
from sirlib.model.core import Model
from sirlib.model.network import Network
from sirlib.solvers.extrema import TimeValue
from sirlib.solvers.ode.integrator import Integrator
from sirlib.solvers.ode.network_integrator import NetworkIntegrator, make_network_problem
from sirlib.solvers.problem import Problem, make_problem
from sirlib.solvers.reversals import warn_of_reversals
from sirlib.solvers.solution import Solution
from sirlib.validation import Array, numbers

# Cumulative flows and exact peaks cost a second solve, which a Solution makes when it is asked.
# It is given partial functions and not closures, so that it can be pickled.


@np.errstate(all="ignore")  # log(0) is meant; anything worse raises SolverError
def _series(problem: Problem, net: Network | None, *, counting: bool) -> dict[str, Array]:
    """Return each compartment, or with `counting` each cumulative flow."""
    model = problem.model
    names = [flow.name for flow in model.flows] if counting else model.compartments
    if net is not None:
        values = NetworkIntegrator(net, problem, counting=counting).values()
        return {name: values[:, place] for place, name in enumerate(names)}
    values = Integrator(problem, counting=counting).values()
    first = len(model.compartments) if counting else 0
    return {name: values[..., place] for place, name in enumerate(names, first)}


@np.errstate(all="ignore")
def _outline(
    problem: Problem, net: Network | None, name: str, column: int | None
) -> list[TimeValue]:
    place = problem.model.compartments.index(name)
    if net is not None:
        return NetworkIntegrator(net, problem).outline(place, column)
    return Integrator(problem if column is None else problem.column(column)).outline(place)


def _solve(problem: Problem, net: Network | None = None, runs: range | None = None) -> Solution:
    warn_of_reversals(problem)
    series = _series(problem, net, counting=False)
    warn_of_reversals(problem, series)
    return Solution(
        problem.times.copy(),
        series,
        flows=partial(_series, problem, net, counting=True),
        outline=partial(_outline, problem, net),
        columns=runs if net is None else net.nodes,
        column_kind="run" if net is None else "node",
    )


def simulate(
    model: Model | Network,
    t: Times,
    initial: Initial,
    params: Params | None = None,
    pulses: Pulses = (),
) -> Solution:
    """Solve a model's differential equations.

    The answer is right to one part in a million, in people or in fractions, stiff or not, and
    is never negative. There are no tolerances to choose. The Notes say where that promise ends.

    Parameters
    ----------
    model
        A `Model`, or a `Network`, for which each value may differ from node to node and each
        result has a column per node.
    t
        An end time, for 501 evenly spaced outputs from 0, or output times that begin at the start.
    initial
        The compartments at the start. Those left out are 0. A value may be a formula in the
        parameters and the other initial values, as in ``{"S": "N - I", "I": 5}``.
    params
        A number, a formula, `Steps` or a `Curve` for each parameter. A formula may use ``t``, the
        other parameters and names of your own, as in ``{"beta": "R0*gamma", "R0": 2, ...}``.
        The solver stops at every step, so use `Steps` for a sudden change: a burst written with
        ``t`` must last a thousandth of the run to be seen.
    pulses
        Any number of `Pulse`. Their times and sizes may be formulas in the parameters.

    Raises
    ------
    ValueError
        For a missing, unknown, negative or NaN value.
    SolverError
        If the solution blows up, or a flow takes from an empty compartment.

    Warns
    -----
    ModelWarning
        If a flow runs backwards and was not written to, as when a fraction is given in percent.

    Notes
    -----
    What the solver controls is the error of each step, at about 1e-10. A model can magnify that.
    Chaos does so without limit, as in strongly seasonal measles, and so can decades of pulses that
    drive the infection through deep troughs. No solver that works in floats can then give the
    curve itself, only its character. To tell, solve again with an initial value changed by one part
    in a billion: where the two runs differ by over a millionth, the promise does not hold.

    The error of an infected compartment is relative to its own value, however far that falls. (One
    that starts empty must first reach a billionth of the smallest initial value.) That of a
    compartment such as R, once it is under a ten-thousandth of the smallest initial value, is
    relative to that amount instead.

    Examples
    --------
    >>> import sirlib as sl
    >>> sol = sl.simulate(sl.catalog.sir(), 100, initial={"S": 762, "I": 1},
    ...                   params={"beta": 0.0021, "gamma": 0.441})
    >>> print(f"{sol['S'][-1]:.2f} escape, {sol['S -> I'][-1]:.2f} do not")
    22.41 escape, 739.59 do not
    """
    if isinstance(model, Network):
        problem = make_network_problem(model, t, initial, params, pulses)
        return _solve(problem, model.copy(problem.model))
    return _solve(make_problem(model, t, initial, params, pulses))


def sweep(
    model: Model,
    t: Times,
    initial: Initial,
    params: Params | None = None,
    pulses: Pulses = (),
) -> Solution:
    """Solve a model for many values at once, each run as accurately as `simulate` would.

    The arguments are those of `simulate`, but any initial value, parameter, level of a step or
    size of a pulse may be a list with one entry per run. Lists are paired, not crossed.

    Examples
    --------
    >>> import sirlib as sl
    >>> runs = sl.sweep(sl.catalog.sir(), [0, 500], {"S": 0.99, "I": 0.01},
    ...                 {"beta": [0.15, 0.2, 0.3], "gamma": 0.1})
    >>> runs["R"][-1].round(2)
    array([0.59, 0.8 , 0.94])
    """
    lengths: dict[int, str] = {}

    def read(what: str, value: Any) -> Any:
        values = numbers(what, value)
        if values.ndim > 1 or values.size == 0:
            raise ValueError(f"{what} must be a number or a flat list with one entry per run.")
        if values.ndim:
            lengths.setdefault(len(values), what)
        if len(lengths) > 1:
            (runs, first), _ = lengths.items()
            raise ValueError(f"{what} has {len(values)} runs, but t{first[1:]} has {runs}.")
        return values if values.ndim else float(values)

    problem = make_problem(model, t, initial, params, pulses, read=read, columns=1)
    return _solve(problem, runs=range(len(problem.initial)))
