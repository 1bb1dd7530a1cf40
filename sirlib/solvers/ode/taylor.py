"""The Taylor series method, which takes a sweep through the easy part of its run in long steps.

With arrays, a step's cost is the number of operations on them, and a series of high order needs
far fewer than LSODA. It also gives the output times as one matrix product. It is explicit and has
no safeguards: it stops short of whatever is stiff, tiny, huge or negative, and LSODA goes on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sirlib.model.codegen import working_form
from sirlib.model.core import Model
from sirlib.model.recurrences import term_binder
from sirlib.solvers.problem import Stretch
from sirlib.validation import Array

ORDER = 20
MIN_RUNS = 200  # with fewer it gains little, and loses on a long, quiet tail
MAX_STEPS = 64  # in a stretch. They cost about as much as a short solve by LSODA.
SMALLEST, LARGEST = 1e-200, 1e90
_POWERS = np.arange(ORDER + 1)


def suits(model: Model, runs: int) -> bool:
    """Whether the method can do a sweep, and is likely to be the quicker."""
    if runs < MIN_RUNS or working_form(model).can_overdraw:
        return False
    return term_binder(model) is not None


def _stoichiometry(model: Model, rows: int) -> Array:
    """Return what each flow does to each compartment, and then to any cumulative flows."""
    flows = model.flows
    changes = [[flow.effect(name) for flow in flows] for name in model.compartments]
    return np.vstack([changes, np.eye(len(flows))])[:rows]


def _is_ordinary(compartments: Array) -> bool:
    is_sound = (compartments == 0) | ((compartments > SMALLEST) & (compartments < LARGEST))
    return bool(is_sound.all())


def follow(
    model: Model,
    stretch: Stretch,
    state: Array,
    times: Array,
    tolerance: Callable[[Array], Array],
) -> tuple[Array, float, Array]:
    """Go as far as is easy. Return the values at the `times` passed, and the last time and state.

    A state has a row for each run. `tolerance` gives the error that a step from a state may make.
    """
    (runs, rows), size = state.shape, len(model.compartments)
    terms, rates = np.empty((rows, ORDER + 1, runs)), np.empty((len(model.flows), runs))
    bind: Any = term_binder(model)
    fill = bind([np.float64(each) for each in stretch.params], terms[:size], rates)
    stoichiometry, values = _stoichiometry(model, rows), np.empty((rows, len(times), runs))
    time, done = stretch.start, 0
    for _ in range(MAX_STEPS if _is_ordinary(state[:, :size]) else 0):
        # The unit of time is what is left, so a term underflows only if it could never matter.
        left, terms[:, 0] = stretch.end - time, state.T
        for k in range(ORDER):
            fill(k)
            np.matmul(stoichiometry * (left / (k + 1)), rates, out=terms[:, k + 1])
        # The step keeps the last two terms within the tolerance: one alone may vanish by chance.
        excess = (np.abs(terms[:, -2:]) / tolerance(state).T[:, None]).max(axis=(0, 2))
        share = 1 / np.max(excess ** (1 / _POWERS[-2:]), initial=1.0)
        end = stretch.end if share == 1 else min(time + share * left, stretch.end)
        if not end > time:
            break
        passed = slice(done, int(times.searchsorted(end, "right")))
        powers = ((np.append(times[passed], end) - time) / left)[:, None] ** _POWERS
        np.matmul(powers[:-1], terms, out=values[:, passed])
        reached = (powers[-1] @ terms).T
        if not _is_ordinary(reached[:, :size]) or values[:size, passed].min(initial=0) < 0:
            break
        time, state, done = end, reached, passed.stop
        if time == stretch.end:
            break
    return values[:, :done].transpose(1, 2, 0), time, state
