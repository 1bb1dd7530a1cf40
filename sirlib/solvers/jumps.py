"""Random outbreaks, one person at a time, by Gillespie's direct method.

Every run takes its next jump in the same array operation, each on its own clock. Rates that
mention t are thinned: jumps are proposed at a rate known to be higher, and some are turned down.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from sirlib.model.core import Model
from sirlib.model.expansion import flatten
from sirlib.model.interventions import Pulse
from sirlib.model.network import Network
from sirlib.model.numeric import rate_function, working_form
from sirlib.model.parsing import TIME, split_flow
from sirlib.model.validation import Array, amount, amounts
from sirlib.solvers.bounds import bounds
from sirlib.solvers.ode import simulate
from sirlib.solvers.problem import Problem, SolverError, Stretch, pose, require_room
from sirlib.solvers.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PEOPLE, MOST_PEOPLE_IN_ALL = 10**7, 10**9  # in one run, and over all the runs
MOST_JUMPS, MOST_JUMPS_IN_ALL = 5 * 10**7, 5 * 10**9
FORESIGHT = 2**13  # rounds of jumps after which, and at each doubling, the rest is forecast
QUIET_SECONDS = 3.0  # before a progress bar appears


class RandomSolution(Solution):
    """Many random outbreaks. Each array holds whole numbers and has the shape (times, runs).

    A run turns at almost every jump, so `peaks` and `troughs` look only at the output times.
    """

    def quantiles(self, name: str, levels: Any = (0.05, 0.5, 0.95)) -> Array:
        """Return quantiles over the runs of a compartment or a flow: a row for each level."""
        if ((levels := amounts("The quantile levels", levels)) > 1).any():
            raise ValueError(f"The quantile levels must be at most 1, not {levels.max():g}.")
        return np.quantile(self[name], levels, axis=1)

    def plot(self, *names: str, ax: "Axes | None" = None, paths: int = 0, **labels: Any) -> "Axes":
        """Draw the median, bands for the middle 50% and 90% of runs, and the first `paths` runs.

        Up to four runs are too few for bands, and are drawn one by one.
        """
        from sirlib.view.plots import plot_bands

        return plot_bands(self, names or self.compartments, ax, labels, _whole("paths", paths))


def _whole(what: str, value: Any) -> int:
    count = amount(what, value)
    if abs(count - round(count)) > 1e-12 * count:
        raise ValueError(f"{what} must be a whole number, not {count:.13g}.")
    return round(count)


class _Runs:
    """The state of every run, and a tally of its jumps by flow and by output time."""

    def __init__(self, problem: Problem, runs: int, rng: np.random.Generator) -> None:
        self.problem, self.model, self.rng = problem, problem.model, rng
        self.form, self.rate_function = working_form(self.model), rate_function(self.model)
        names, flows = self.model.compartments, self.model.flows
        # The last column is the jump that changes nothing: a proposal that was turned down.
        moves = [[f.effect(n) for f in flows] + [0] for n in names]
        self.moves = np.array(moves, dtype=float)
        self.state = np.repeat(problem.initial.round()[:, None], runs, axis=1)
        self.tally = np.zeros((len(flows), len(problem.times), runs), dtype=np.int64)
        self.arrivals = np.zeros((len(names), len(problem.times), runs), dtype=np.int64)
        self.arrivals[:, 0] = self.state
        self.most_people = min(MOST_PEOPLE, MOST_PEOPLE_IN_ALL // runs)
        self.crowd = 2 * problem.initial.sum() + 10_000  # growth past this is looked into
        self.rounds = self.jumps = 0
        self.mark = (0, problem.times[0])  # how many runs were going at the last check, and when

    def pulse(self, pulse: Pulse, row: int) -> None:
        """Move each person with the chance that the pulse gives, then add its newcomers."""
        place = self.model.compartments.index
        unmoved, unclaimed = self.state.astype(np.int64), np.ones(len(self.state))
        change = np.zeros_like(unmoved)
        for flow, share in pulse.move.items():
            source, target = split_flow(flow)
            k = place(source)
            moved = self.rng.binomial(unmoved[k], share and share / max(share, unclaimed[k]))
            unmoved[k] -= moved
            unclaimed[k] -= share
            change[k] -= moved
            if target:
                change[place(target)] += moved
        for name, added in pulse.add.items():
            change[place(name)] += round(added)
        self.state += change
        self.arrivals[:, row] += change

    def rates(self, clock: Array, state: Array, params: Array) -> Array:
        """Return a row of rates for each flow, having checked that they can be rates."""
        rates = np.empty((len(self.tally), len(clock)))
        for k, rate in enumerate(self.rate_function(clock, state, params)):
            rates[k] = rate
        if rates.min() >= 0 and rates.max() < np.inf and not self.form.can_overdraw:
            return rates
        for flow, rate, move in zip(self.model.flows, rates, self.moves.T, strict=False):
            empty = (state[move < 0] == 0).any(axis=0)
            rate[empty & np.isnan(rate)] = 0  # such as S*I/(S + I) when nobody is left
            for wrong, fault in (
                (rate < 0, "has a negative rate"),
                (~np.isfinite(rate), "has a rate that is not finite"),
                (empty & (rate > 0), f"takes from {flow.source} when it is empty"),
            ):
                if wrong.any():
                    time = clock[wrong].min()
                    raise SolverError(f"The flow {flow.name!r} {fault}, at t = {time:g}.")
        return rates

    def ceiling(self, clock: Array, until: Array, state: Array, params: Array) -> Array:
        """Return a rate that the total cannot pass before `until` unless the run jumps."""
        fixed = zip(self.form.y + self.form.p, [*state, *params], strict=True)
        ranges = {TIME: (clock, until), **{symbol: (v, v) for symbol, v in fixed}}
        total = np.zeros(len(clock))
        for rate, move in zip(self.form.rates, self.moves.T, strict=False):
            total += np.where((state[move < 0] == 0).any(axis=0), 0, bounds(rate, ranges)[1])
        return np.where(np.isnan(total), np.inf, abs(total))

    def advance(self, stretch: Stretch, bar: tqdm) -> None:
        """Take every run to the end of a stretch. Waits have no memory, so it can stop there."""
        times, params, timed = self.problem.times, np.array(stretch.params), self.form.timed
        state, runs = self.state.copy(), np.arange(self.state.shape[1])
        clock = np.full(len(runs), stretch.start)
        widest = (stretch.end - stretch.start) / 64
        window = np.full(len(runs), widest)
        while len(runs):
            wait, pick = self.rng.standard_exponential(len(runs)), self.rng.random(len(runs))
            if timed:
                until = np.minimum(np.nextafter(clock + window, np.inf), stretch.end)
                total = self.ceiling(clock, until, state, params)
                clock = np.fmin(clock + wait / total, until)
            rates = self.rates(clock, state, params)
            for k in range(1, len(rates)):
                rates[k] += rates[k - 1]
            if not timed:
                total, until = abs(rates[-1]), stretch.end
                clock = clock + wait / total
            flow = (~(pick * total < rates)).sum(axis=0)
            due = clock < until
            flow[~due] = len(rates)
            jumped = flow < len(rates)
            if timed:  # a narrower window has a tighter ceiling
                window = np.minimum(window * np.where(due, 0.5 + 0.5 * jumped, 2), widest)
                if window.min() < 1e-20 * widest:
                    raise SolverError(f"A rate has no bound near t = {clock[window.argmin()]:g}.")
            state += self.moves.take(flow, axis=1)
            rows = times[1:].searchsorted(clock[jumped]) + 1
            self.tally[flow[jumped], rows, runs[jumped]] += 1
            self.rounds, self.jumps = self.rounds + 1, self.jumps + len(runs)
            if self.rounds % 256 == 0:
                self.watch(np.fmin(clock, stretch.end), state, stretch.end)
                bar.update(min(clock.min(), stretch.end) - times[0] - bar.n)
            if not (going := clock < stretch.end).all():
                self.state[:, runs[~going]] = state[:, ~going]
                state, runs, clock = state.compress(going, axis=1), runs[going], clock[going]
                window = window[going]

    def watch(self, clock: Array, state: Array, until: float) -> None:
        """Stop work that cannot finish."""
        if self.rounds > MOST_JUMPS or self.jumps > MOST_JUMPS_IN_ALL:
            raise SolverError(
                f"By t = {clock.min():g} the limit of {MOST_JUMPS:,} jumps in a run, or "
                f"{MOST_JUMPS_IN_ALL:,} in all, is reached: ask for a shorter time or fewer runs."
            )
        if self.rounds & (self.rounds - 1) == 0:
            self.require_an_end(clock, state, until)
        run = state.sum(axis=0).argmax()
        people, now, end = state[:, run].sum(), clock[run], self.problem.times[-1]
        if people < self.crowd or now >= end:
            return
        self.crowd = 2 * people
        fault = f"The population is growing past the limit of {self.most_people:,} in each run"
        try:
            ahead = self.ahead(state[:, run], now, end)
        except SolverError as error:
            raise SolverError(f"{fault}, or its equations fail. {error}") from None
        if np.sum([ahead[name] for name in ahead.compartments], axis=0).max() > self.most_people:
            raise SolverError(f"{fault}: it is {people:,.0f} at t = {now:g}.")

    def require_an_end(self, clock: Array, state: Array, end: float) -> None:
        """Refuse runs that show no sign of dying out, and would take too many jumps if none did."""
        run = clock.argmin()
        (going, then), now = self.mark, clock[run]
        self.mark = len(clock), now
        most = min(MOST_JUMPS, MOST_JUMPS_IN_ALL // len(clock))
        reach = most * (now - then) / (self.rounds / 2)  # how long those last at the recent pace
        if self.rounds < FORESIGHT or len(clock) < going or not now < now + reach < end:
            return
        part = 1 / 64 if self.form.timed else 1  # seasons are slow to follow: a sample must do
        horizon = min(now + 4 * part * reach, end)
        once_through = len(self.tally) * state[:, run].sum() * self.form.timed
        with suppress(SolverError):  # a trough too deep to follow is where runs do die out
            ahead = self.ahead(state[:, run], now, horizon)
            if sum(ahead[f.name][-1] for f in self.model.flows) > max(part * most, once_through):
                raise ValueError(
                    f"These runs show no sign of ending, and would pass the limit of {most:,} "
                    f"jumps in each near t = {now + reach:.1g}: ask for a shorter time."
                )

    def ahead(self, state: Array, now: float, end: float) -> Solution:
        """Follow the differential equations, which see far ahead at little cost."""
        initial = dict(zip(self.model.compartments, state, strict=True))
        params = dict(zip(self.model.parameters, self.problem.params, strict=True))
        pulses = [pulse for pulse in self.problem.pulses if pulse.time > now]
        return simulate(self.model, np.linspace(now, end, 65), initial, params, pulses)


def simulate_random(
    model: Model | Network,
    t: Any,
    initial: Mapping[str, Any],
    params: Mapping[str, Any] | None = None,
    runs: int = 1000,
    seed: int | np.random.Generator | None = 0,
    pulses: Iterable[Pulse] = (),
) -> RandomSolution:
    """Simulate a model as random jumps of one person, exactly: there is no time step.

    The arguments are those of `simulate`, with whole numbers of people. The fraction moved by a
    pulse is each person's chance of moving. The same request and `seed` give the same runs.
    A small Network is expanded, so its results have names such as ``I_1`` and ``S_1 -> S_2``.
    Long work shows a progress bar, unless the environment variable ``TQDM_DISABLE`` is set.

    Raises
    ------
    ValueError
        For a part of a person, or over ten million people, or a billion over all the runs;
        and within seconds, for an endemic that would take far too many jumps to reach the end.
    SolverError
        If a rate is negative, a flow takes from an empty compartment, or growth runs away.

    Examples
    --------
    >>> import sirlib as sl
    >>> sol = sl.simulate_random(sl.catalog.sir(), 60, {"S": 762, "I": 1},
    ...                          {"beta": 0.0021, "gamma": 0.441})
    >>> print(f"{(sol['S -> I'][-1] < 50).mean():.1f} of the outbreaks die out early")
    0.3 of the outbreaks die out early
    >>> low, median, high = sol.quantiles("I", [0.05, 0.5, 0.95])
    """
    model, initial, params, pulses = flatten(model, initial, params, pulses)
    problem = pose(model, t, initial, params, pulses)
    if (runs := _whole("The number of runs", runs)) < 1:
        raise ValueError("The number of runs must be at least 1.")
    starts = zip(model.compartments, problem.initial, strict=True)
    people = sum(_whole(f"The initial value of {name}", value) for name, value in starts)
    for pulse in problem.pulses:
        people += sum(_whole(f"The amount added to {name}", v) for name, v in pulse.add.items())
    if people > MOST_PEOPLE or people * runs > MOST_PEOPLE_IN_ALL:
        raise ValueError(
            f"{people:,} people in each of {runs:,} runs is over the limit of {MOST_PEOPLE:,} in "
            f"a run and {MOST_PEOPLE_IN_ALL:,} in all: ask for fewer, or use simulate."
        )
    require_room(len(problem.times), runs * (len(model.compartments) + len(model.flows)))
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"The seed must be a whole number from 0 up, not {seed!r:.60}.") from None
    work, span = _Runs(problem, runs, rng), problem.times[-1] - problem.times[0]
    look = "Random runs: {percentage:3.0f}%|{bar}| {elapsed}"
    bar = tqdm(total=span, delay=QUIET_SECONDS, leave=False, miniters=0, bar_format=look)
    with bar, np.errstate(all="ignore"):  # a total rate of 0 is an endless wait
        for stretch in problem.stretches():
            for pulse in stretch.pulses:
                work.pulse(pulse, stretch.rows.start)
            if model.flows and stretch.end > stretch.start:
                work.advance(stretch, bar)
    flows: Any = work.tally.cumsum(axis=1, out=work.tally)
    levels: Any = work.arrivals.cumsum(axis=1, out=work.arrivals)
    for name, flow in np.argwhere(work.moves):
        levels[name] += int(work.moves[name, flow]) * flows[flow]
    return RandomSolution(
        problem.times,
        dict(zip(model.compartments, levels, strict=True)),
        flows=lambda: {flow.name: each for flow, each in zip(model.flows, flows, strict=True)},
        columns=range(runs),
    )
