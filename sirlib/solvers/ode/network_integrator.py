"""Integrate a Problem on a network, in time and memory that are linear in the links.

DOP853 (Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*, as cited by SciPy)
needs no Jacobian, and Radau takes over with a sparse one if the equations prove stiff.
Links make logarithms useless, so whatever a single Model would hold to a purely relative error is
held to one here, node by node, once it has filled. Until then, steps are kept short enough to
follow the fastest growth that the network allows.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.optimize import brentq

from sirlib.analysis.sparse_linalg import spectral_abscissa
from sirlib.model.arguments import Initial, Params, Pulses, Times
from sirlib.model.codegen import carriers, working_form
from sirlib.model.network import Network
from sirlib.model.network_equations import NetworkEquations, can_factor
from sirlib.model.network_inputs import node_amounts, node_pulse, node_values
from sirlib.solvers import errors
from sirlib.solvers.extrema import TimeValue, clear_of_noise, sample_times, turning_points
from sirlib.solvers.ode.integrator import (
    TIMED_STEPS,
    TINY_ATOL,
    TRACE,
    UNDERFLOW_CHECKS,
    smallest_scale,
)
from sirlib.solvers.ode.lsoda import MAX_STEPS, STALL_STEPS
from sirlib.solvers.problem import Problem, Stretch, make_problem
from sirlib.validation import Array

RTOL = 1e-8
UNDERFLOW = TINY_ATOL / RTOL
# The e-foldings that one step follows to RTOL, by whether the equations are stiff.
GROWTH_PER_STEP = {False: 0.5, True: 0.05}
STABILITY_LIMIT = 2.0  # step × decay rate: nearer its limit, DOP853 interpolates badly
STIFF_STEPS = 3000  # explicit steps still to go, at the edge of stability, that call for Radau


def make_network_problem(
    net: Network, t: Times, initial: Initial, params: Params | None, pulses: Pulses = ()
) -> Problem:
    """Check a request, with a column for each node."""
    net.require_numbers()
    problem = make_problem(
        net.model,
        t,
        initial,
        params,
        pulses,
        columns=len(net.nodes),
        read=partial(node_values, net.nodes),
        read_initial=partial(node_amounts, net.nodes),
        read_pulse=partial(node_pulse, net.nodes),
    )
    names = problem.model.compartments + problem.model.parameters
    values = [*problem.initial.T, *next(problem.stretches()).params]
    net.warn_of_unequal_sizes(dict(zip(names, values, strict=True)))
    return problem


class _MaxNormDOP853(DOP853):
    """DOP853 judged by its worst node, whose error a mean over many would hide."""

    def _estimate_error_norm(self, K: Array, h: float, scale: Array) -> float:
        fifth, third = (np.abs(weights @ K / scale).max() for weights in (self.E5, self.E3))
        return float(h * fifth * (fifth / np.hypot(fifth, 0.1 * third))) if fifth else 0.0


def _sample(step: Any, elapsed: Array, part: slice, out: Array) -> None:
    """Write part of a step's interpolant into `out`; for DOP853, as one matrix product."""
    if hasattr(step, "F"):
        x = (elapsed - step.t_old) / step.h
        basis = np.cumprod([np.ones_like(x), *[x, 1 - x] * 3, x], axis=0).T
        np.matmul(basis, np.vstack([step.y_old[part], step.F[:, part]]), out=out)
    else:
        out[:] = step(elapsed)[part].T


class NetworkIntegrator:
    """One pass through a problem on a network. States have a column for each node."""

    def __init__(self, net: Network, problem: Problem, *, counting: bool = False) -> None:
        self.net, self.problem, self.form = net, problem, working_form(net.model)
        self.equations = NetworkEquations(net, counting=counting)
        self.size, self.shape = self.equations.size, self.equations.shape
        self.state = np.zeros(self.shape)
        self.state[: self.size] = problem.initial.T
        self.atol = RTOL / 1000 * np.min(smallest_scale(problem, axis=None))
        self.relative = np.zeros((self.shape[0], 1), dtype=bool)
        self.relative[: self.size, 0] = np.logical_or(self.form.logged, self.form.seeds)
        self.seeds = sorted(map(net.model.compartments.index, carriers(net.model)))
        self.underflowed = np.zeros(self.state[self.seeds].shape, dtype=bool)
        self.regrowth = 0.0  # e-foldings that underflowed seeds would have gained
        self.last_check = problem.times[0]

    def _stretches(self) -> Iterator[Stretch]:
        for stretch in self.problem.stretches():
            for pulse in stretch.pulses:
                self.state = self.problem.after(pulse, self.state.T).T.copy()
            stretch.params[:] = map(np.float64, stretch.params)
            rates = self.equations.rates(stretch.start, self.state, stretch.params)
            errors.require_defined(self.net.model, rates, stretch.start, self.net.nodes)
            yield stretch

    def _slopes(self, stretch: Stretch, elapsed: float, z: Array) -> Array:
        y = z.reshape(self.shape)
        return self.equations.slopes(stretch.start + elapsed, y, stretch.params).ravel()

    def _implicit(self, stretch: Stretch, old: Any) -> Radau:
        """Where the links are too many to factor, Newton's method makes do without them."""
        matrices = [m for m in (self.net.contact, self.net.migration) if m is not None]
        links, rows = can_factor(sum(matrices), self.size), range(self.shape[0])

        def jacobian(elapsed: float, z: Array) -> Any:
            t, y = stretch.start + elapsed, z.reshape(self.shape)
            matrix = self.equations.jacobian(t, y, stretch.params, rows, links=links)
            return matrix.toarray() if len(z) < 100 else matrix

        rtol = 1e-7 / np.sqrt(old.n)  # Radau's estimate is pessimistic, but a mean over the nodes
        settings = {"rtol": rtol, "atol": old.atol, "first_step": old.step_size, "jac": jacobian}
        return Radau(partial(self._slopes, stretch), old.t, old.y, old.t_bound, **settings)

    def _take_steps(self, stretch: Stretch) -> Iterator[Any]:
        """Yield the solver after each step of a stretch, then make its end the current state."""
        y, length = self.state, stretch.end - stretch.start
        if length == 0:
            return
        span = self.problem.times[-1] - self.problem.times[0]
        slopes = partial(self._slopes, stretch)
        solver = _MaxNormDOP853(slopes, 0.0, y.ravel(), length, rtol=RTOL, atol=self.atol)
        before, highest = y - length * solver.f.reshape(self.shape), y.copy()
        is_relative, stiff, checkpoint = np.zeros(self.shape, dtype=bool), False, 0.0
        for count in range(MAX_STEPS):
            is_relative |= (
                self.relative & (y > UNDERFLOW) & (y <= (1 + GROWTH_PER_STEP[stiff] / 2) * before)
            )
            solver.atol = np.where(is_relative, TINY_ATOL, self.atol).ravel()
            filling = (
                not count or (~is_relative & (y > 0) & (y < self.atol / RTOL))[self.seeds].any()
            )
            if count % 4 == 0:
                time = stretch.start + solver.t
                growth, decay = self.equations.rate_bounds(time, y, stretch.params, self.seeds)
                step = solver.step_size if count > 16 and not stiff else 0.0
                if decay * step > 0.75 * STABILITY_LIMIT and length - solver.t > STIFF_STEPS * step:
                    solver, stiff = self._implicit(stretch, solver), True
            frequencies = [1 / length]  # the reciprocals of the limits on the step
            if self.form.timed:
                frequencies.append(TIMED_STEPS / span)
            if self.underflowed.any():
                frequencies.append(UNDERFLOW_CHECKS / span)
            if filling:
                frequencies.append(growth / GROWTH_PER_STEP[stiff])
            if not stiff:
                frequencies.append(decay / STABILITY_LIMIT)
            solver.max_step = 1 / max(frequencies)
            solver.step()
            if solver.status == "failed":
                break
            before, y = y, solver.y.reshape(self.shape)
            np.maximum(highest, y, out=highest)
            self._require_bounded_and_positive(stretch, solver, highest)
            if count % 20 == 0 or solver.step_size > span / UNDERFLOW_CHECKS / 20:
                self._require_no_regrowth(stretch, stretch.start + solver.t, y, is_relative)
            yield solver
            if solver.status == "finished":
                self.state = y.copy()
                self.state[: self.size].clip(0, out=self.state[: self.size])
                return
            if count % STALL_STEPS == STALL_STEPS - 1:
                if stiff and solver.t - checkpoint < length / 1000:
                    break
                checkpoint = solver.t
        time = stretch.start + solver.t + 1e-9 * length
        rates = self.equations.rates(time, y, stretch.params)
        errors.require_defined(self.net.model, rates, time, self.net.nodes)
        raise errors.failure(stretch.start, stretch.end, errors.NO_CONVERGENCE)

    def _require_bounded_and_positive(self, stretch: Stretch, solver: Any, highest: Array) -> None:
        """Refuse a blow-up, and name any flow that takes from an empty compartment."""
        if not highest.max() < 1 / TRACE:
            raise errors.failure(stretch.start, stretch.end, errors.TOO_LARGE)
        end = self.state[: self.size].size
        if not self.form.can_overdraw and solver.y[:end].min() >= -1e4 * self.atol:
            return
        step, grid = solver.dense_output(), np.linspace(solver.t_old, solver.t, 17)
        floor = -(10 * RTOL * highest.ravel() + 1e4 * self.atol)
        negative = np.argwhere(floor[:end] > step(grid)[:end].T)
        if len(negative):
            late, at = negative[0]
            empty = step.t_old
            if step(empty)[at] > 0:
                empty = brentq(lambda t: step(t)[at], empty, grid[late])
            row, node = divmod(int(at), self.shape[1])
            name, y = self.net.model.compartments[row], step(grid[late]).reshape(self.shape)
            rates = self.equations.rates(stretch.start + grid[late], y.clip(0), stretch.params)
            here = [np.broadcast_to(rate, self.shape[1])[node] for rate in rates]
            if max(errors.drains(self.net.model, name, here), default=0) > 0:
                where = errors.in_node(self.net.nodes, node)
                raise errors.overdrawn(self.net.model, name, here, stretch.start + empty, where)

    def _require_no_regrowth(
        self, stretch: Stretch, time: float, y: Array, is_relative: Any
    ) -> None:
        """Seeds too small for floating point are as good as 0, unless they would grow back."""
        seeds = y[self.seeds]
        self.underflowed = (self.underflowed & (seeds < TRACE)) | (
            is_relative[self.seeds] & (seeds < UNDERFLOW)
        )
        if not self.underflowed.any():
            self.regrowth, self.last_check = 0.0, time
        else:
            among = np.flatnonzero(self.underflowed)
            jacobian = self.equations.jacobian(time, y, stretch.params, self.seeds)
            gained = spectral_abscissa(jacobian[among][:, among]) * (time - self.last_check)
            self.regrowth, self.last_check = max(self.regrowth + gained, 0.0), time
            if self.regrowth > -np.log(TRACE):
                raise errors.failure(stretch.start, stretch.end, errors.TOO_DEEP)

    def values(self) -> Array:
        """Return the compartments, or if counting the flows alone: (times, rows, nodes)."""
        times, n = self.problem.times, self.shape[1]
        first = self.size * n if self.shape[0] > self.size else 0
        result = np.empty((len(times), self.state.size - first))
        for stretch in self._stretches():
            elapsed, out = times[stretch.rows] - stretch.start, result[stretch.rows]
            done = elapsed.searchsorted(0, "right")
            out[:done] = self.state.ravel()[first:]
            for solver in self._take_steps(stretch):
                rows = slice(done, done := elapsed.searchsorted(solver.t, "right"))
                if len(out[rows]):
                    _sample(solver.dense_output(), elapsed[rows], slice(first, None), out[rows])
                    if not first and out[rows].min() < 0:
                        np.maximum(out[rows], 0.0, out=out[rows])
        return result.reshape(len(times), -1, n)

    def outline(self, place: int, node: int | None) -> list[TimeValue]:
        """Return points between which a compartment is monotonic, at one node or in total."""
        n = self.shape[1]
        first, count = (place * n, n) if node is None else (place * n + node, 1)
        part, times, values, tolerances = slice(first, first + count), [], [], []
        for stretch in self._stretches():
            if stretch.start == stretch.end:
                times.append(stretch.start + sample_times(np.zeros(1), np.zeros(1))[0])
                values.append(np.full_like(times[-1], self.state.ravel()[part].sum()))
                tolerances.append(0.0)
            for solver in self._take_steps(stretch):
                [elapsed] = sample_times(np.array([solver.t_old]), np.array([solver.t]))
                found = np.empty((len(elapsed), count))
                _sample(solver.dense_output(), elapsed, part, found)
                times.append(stretch.start + elapsed)
                values.append(found.sum(axis=1))
                tolerances.append(solver.atol[part].min())
        steps, when, heights = turning_points(np.array(times), np.array(values))
        return clear_of_noise(when, heights.clip(0), np.array(tolerances)[steps])
