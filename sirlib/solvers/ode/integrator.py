"""Integrate a Problem from intervention to intervention, choosing the tolerances.

Logged compartments (see model.codegen) have a purely relative error. So do the other seeds of
infection, such as E in SEIR, from the moment they are clearly positive. The rest have an absolute
tolerance far below the smallest initial value, so people and fractions give the same answer.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import brentq

from sirlib.model.codegen import LOG_CEILING, rate_function, slope_binder, working_form
from sirlib.solvers import errors
from sirlib.solvers.extrema import TimeValue, clear_of_noise, may_turn, sample_times, turning_points
from sirlib.solvers.ode import lsoda, taylor
from sirlib.solvers.problem import Problem, SolverError, Stretch
from sirlib.validation import Array

RTOL = 1e-10
LOG_RTOL = 1e-13  # the error in a logarithm is held by its absolute tolerance
TINY_ATOL = 1e-280
TRACE = 1e-100
SEED_ATOL_FACTOR = 1e-8  # a weak link can seed an outbreak far below the smallest initial value
TIMED_STEPS = 1000  # at least this many, so that a burst in a rate that mentions t is noticed
UNDERFLOW_CHECKS = 64


def smallest_scale(problem: Problem, axis: int | None = -1) -> Any:
    """Return the smallest amount that the user mentioned, for each column or for them all."""
    given = problem.initial
    for pulse in problem.pulses:
        given = np.concatenate([given, problem.after(pulse, 0 * problem.initial)], -1)
    largest = given.max(axis=axis, keepdims=True)
    largest[largest == 0] = RTOL
    smallest = np.where(given > 0, given, largest).min(axis=axis, keepdims=True)
    return np.maximum(smallest, largest * 1e-30)


class Integrator:
    """One pass through a problem. With `counting`, cumulative flows follow the compartments."""

    def __init__(self, problem: Problem, *, counting: bool = False) -> None:
        self.problem, self.model = problem, problem.model
        self.form = form = working_form(problem.model)
        self.size = len(form.y)
        self.arrays = problem.initial.ndim > 1
        self.bind = slope_binder(problem.model, arrays=self.arrays, counting=counting)
        counters = (False,) * (len(form.rates) if counting else 0)
        self.logged = np.array(form.logged + counters)
        self.seeds = np.array(form.seeds + counters)
        self.state = np.zeros((*problem.initial.shape[:-1], len(self.logged)))
        self.state[..., : self.size] = problem.initial
        self.offsets = np.log(self.state)  # outlives the state where that underflows
        self.atol = smallest_scale(problem) * (RTOL / 100)
        self.resolved = np.zeros(self.state.shape, dtype=bool)
        self.regrowth: Any = 0.0  # e-foldings that underflowed seeds would have gained

    def _decode(self, z: Array) -> Array:
        """Turn solver variables, time first, into compartments."""
        z = z.reshape(-1, *self.state.shape)
        values = np.empty((z.shape[-1], *z.shape[:-1]))  # each compartment in one block, for speed
        for i, block in enumerate(values):
            if self.logged[i]:
                np.exp(np.add(z[..., i], self.offsets[..., i], out=block), out=block)
            else:
                block[:] = z[..., i]
        return values.transpose(*range(1, values.ndim), 0)

    def _rates(self, stretch: Stretch, time: float, state: Array) -> list[Any]:
        compartments = state[..., : self.size].T
        rates = rate_function(self.model)
        return rates(np.float64(time), compartments, [np.float64(p) for p in stretch.params])

    def _stretches(self) -> Iterator[Stretch]:
        """Yield each stretch, once its pulses have changed the current state."""
        for stretch in self.problem.stretches():
            for pulse in stretch.pulses:
                before, self.state = self.state, self.problem.after(pulse, self.state)
                self.offsets = np.where(self.state == before, self.offsets, np.log(self.state))
                self.resolved &= self.state > 0
            yield stretch

    def _legs(self, stretch: Stretch) -> Iterator[tuple[lsoda.Leg, Array]]:
        """Yield each leg from the current state, with its output times as time since its start."""
        times = self.problem.times
        longest = (times[-1] - times[0]) / TIMED_STEPS if self.form.timed else 0.0
        start, horizon, waiting = stretch.start, 0.0, times[stretch.rows]
        while True:
            offsets = list(self.offsets.T.copy()) if self.arrays else self.offsets.tolist()
            slopes = self.bind(stretch.params, offsets, start)
            z = np.where(self.logged, 0.0, self.state).ravel()
            atol = np.where(self.logged, RTOL, self.atol)
            end = stretch.end
            if any(self.form.seeds):
                self.resolved |= self.seeds & (self.state > 1e3 * self.atol)
                atol[..., self.seeds] *= SEED_ATOL_FACTOR
                atol[self.resolved & (self.state > 0)] = TINY_ATOL
                if (self.seeds & ~self.resolved).any():  # look again once they have filled
                    horizon = 8 * horizon or self._time_scale(stretch)
                    end = min(end, max(start + horizon, np.nextafter(start, np.inf)))
            rtol = np.where(self.logged, LOG_RTOL, np.full_like(atol, RTOL))
            band = len(self.logged) - 1 if self.arrays and len(self.state) > 1 else None
            leg = lsoda.Leg(
                slopes, z, start, end - start, rtol.ravel(), atol.ravel(), longest, band
            )
            count = len(waiting) if end == stretch.end else waiting.searchsorted(start + leg.length)
            yield leg, np.minimum(waiting[:count] - start, leg.length)
            if end == stretch.end:
                break
            start, waiting = end, waiting[count:]

    def _time_scale(self, stretch: Stretch) -> float:
        """The time in which the fastest flow would turn over the smallest compartment."""
        fastest = max(np.abs(r).max() for r in self._rates(stretch, stretch.start, self.state))
        smallest = np.min(self.state, where=self.state > 0, initial=np.inf)
        span = stretch.end - stretch.start
        return float(np.fmax(np.fmin(smallest / fastest, span / 64), span * 1e-9))

    def _advance(self, z: Array, leg: lsoda.Leg) -> None:
        """Make the end of a leg the current state."""
        z = z.reshape(self.state.shape)
        self.offsets = np.where(self.logged, self.offsets + z, 0.0)
        if self.offsets.max() >= LOG_CEILING:
            raise leg.failure(errors.TOO_LARGE)
        self.state = np.where(self.logged, np.exp(self.offsets), np.maximum(z, 0.0))

    def _grid(self, leg: lsoda.Leg, elapsed: Array) -> Array:
        """The times to solve for: the outputs, the ends, and enough to keep watch on the seeds."""
        grid = np.concatenate([[0.0], elapsed, [leg.length]])
        if any(self.form.seeds):
            return np.union1d(grid, np.linspace(0, leg.length, UNDERFLOW_CHECKS))
        return grid

    def values(self) -> Array:
        """Return the state at the output times, time first."""
        parts, by_series = [], self.arrays and taylor.suits(self.model, len(self.state))
        for stretch in self._stretches():
            if by_series and stretch.end > stretch.start:
                part, stretch = self._follow_series(stretch)
                parts.append(part)
                if stretch.start == stretch.end:
                    continue
                by_series = False
            parts += [self._sample(stretch, *each) for each in self._legs(stretch)]
        result = np.concatenate(parts) if len(parts) > 1 else parts[0]
        if self.problem.times[0] not in [pulse.time for pulse in self.problem.pulses]:
            result[0, ..., : self.size] = self.problem.initial  # exp(log(x)) is not quite x
        return result

    def _follow_series(self, stretch: Stretch) -> tuple[Array, Stretch]:
        """Return the values as far as the Taylor series method goes, and the rest of a stretch."""
        is_relative = self.logged | self.seeds

        def tolerance(state: Array) -> Array:
            filling = np.where(state > 0, 0.0, SEED_ATOL_FACTOR * self.atol)
            return RTOL * np.abs(state) + np.where(is_relative, filling, self.atol)

        times = self.problem.times[stretch.rows]
        values, time, self.state = taylor.follow(self.model, stretch, self.state, times, tolerance)
        self.offsets = np.log(self.state)
        if time > stretch.start:
            self.resolved = self.seeds & (self.state > 0)
        rows = slice(stretch.rows.start + len(values), stretch.rows.stop)
        return values, replace(stretch, start=time, rows=rows)

    def _sample(self, stretch: Stretch, leg: lsoda.Leg, elapsed: Array) -> Array:
        if leg.length == 0:
            return np.repeat(self.state[None], len(elapsed), axis=0)
        grid, watching = self._grid(leg, elapsed), any(self.form.seeds)
        try:
            if self.form.can_overdraw:
                self._require_positive(stretch, leg)
            z = lsoda.sample(leg, grid)
        except SolverError:
            errors.require_defined(
                self.model, self._rates(stretch, leg.start, self.state), leg.start
            )
            raise
        values = self._decode(z)
        if values.min() < 0:
            if (values[..., : self.size] < self._floor(values.max(axis=0))).any():
                self._require_positive(stretch, leg)
            compartments = values[..., : self.size]
            np.maximum(compartments, 0.0, out=compartments)
        if watching:
            self._require_no_regrowth(leg, grid, z, values)
        self._advance(z[-1], leg)
        return values[grid.searchsorted(elapsed)] if watching else values[1:-1]

    def _floor(self, highest: Array) -> Array:
        """The most negative value that the tolerances can explain."""
        return -(10 * RTOL * highest + 1e4 * self.atol)[..., : self.size]

    def _require_positive(self, stretch: Stretch, leg: lsoda.Leg) -> None:
        """Follow a leg step by step, and name the flow that takes from an empty compartment."""
        highest = self.state
        with lsoda.LOCK:
            for step in lsoda.take_steps(leg):
                state = self._decode(step(step.t))[0]
                highest = np.maximum(highest, state)
                below = np.argwhere(state[..., : self.size] < self._floor(highest))
                if len(below):
                    raise self._overdrawn(stretch, leg, step, tuple(below[0]))

    def _overdrawn(self, stretch: Stretch, leg: lsoda.Leg, step: Any, at: Any) -> SolverError:
        def level(elapsed: float) -> float:
            return float(self._decode(step(elapsed))[0][at])

        elapsed = brentq(level, step.t_old, step.t) if level(step.t_old) > 0 else step.t_old
        rates = self._rates(stretch, leg.start + step.t, self._decode(step(step.t))[0].clip(0))
        in_run = [np.broadcast_to(rate, self.state.shape[:-1])[at[:-1]] for rate in rates]
        return errors.overdrawn(
            self.model, self.model.compartments[at[-1]], in_run, leg.start + elapsed
        )

    def _require_no_regrowth(self, leg: lsoda.Leg, grid: Array, z: Array, values: Array) -> None:
        """Seeds too small for floating point are as good as 0, unless they would grow back."""
        lost = self.resolved & (values < TINY_ATOL / RTOL)
        seeds = np.flatnonzero(self.seeds)
        for row in np.flatnonzero(lost[1:].reshape(len(grid) - 1, -1).any(axis=1)) + 1:
            base = np.where(lost[row], 0.0, z[row].reshape(self.state.shape))
            jacobian = []
            for perturbation in np.eye(len(self.seeds))[seeds] * TRACE:
                slopes = leg.slopes((base + perturbation * lost[row]).ravel(), grid[row]).copy()
                change = np.subtract(slopes, leg.slopes(base.ravel(), grid[row])) / TRACE
                jacobian.append((change.reshape(base.shape) * lost[row])[..., seeds])
            growth = np.linalg.eigvals(np.stack(jacobian, axis=-1)).real.max(axis=-1)
            self.regrowth = np.maximum(self.regrowth + growth * (grid[row] - grid[row - 1]), 0)
        regrown = np.logical_or.accumulate(lost, axis=0) & (values > TRACE) & (self.state > 0)
        if regrown.any() or np.max(self.regrowth) > np.log(TRACE / TINY_ATOL):
            raise leg.failure(errors.TOO_DEEP)

    def outline(self, place: int) -> list[TimeValue]:
        """Return points of one compartment's curve, between which it is monotonic.

        One solve finds the steps that may hold a turn, and a second samples just those.
        """
        times, values, offsets, tolerances = [], [], [], []
        for leg, elapsed in chain.from_iterable(map(self._legs, self._stretches())):
            offset = self.offsets[place]
            if leg.length == 0:
                nodes = sample_times(np.zeros(1), np.zeros(1))
                values.append(np.full(nodes.shape, leg.z[place]))
            else:
                grid = self._grid(leg, elapsed)
                leg, ends, rough = lsoda.trace(leg, grid, place)
                steps = may_turn(ends, rough)
                nodes = sample_times(ends[steps], ends[steps + 1])
                grid = np.union1d(grid, nodes)
                z = lsoda.sample(leg, grid)
                values.append(z[grid.searchsorted(nodes), place])
                self._advance(z[-1], leg)
            times.append(leg.start + nodes)
            offsets += [offset] * len(nodes)
            tolerances += [0.0 if self.logged[place] else leg.atol[place]] * len(nodes)
        steps, when, z = turning_points(np.concatenate(times), np.concatenate(values))
        heights = np.exp(z + np.array(offsets)[steps]) if self.logged[place] else z.clip(0)
        return clear_of_noise(when, heights, np.array(tolerances)[steps])
