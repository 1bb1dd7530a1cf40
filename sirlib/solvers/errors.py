"""What the ODE solvers say when the equations cannot be solved."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from sirlib.model.core import Model
from sirlib.model.network_inputs import is_numbered
from sirlib.solvers.problem import SolverError

NO_CONVERGENCE = "the solution blows up, or changes too fast to follow"
UNDEFINED = "a rate is undefined there (a division by zero, or the root or log of a negative)"
TOO_LARGE = "the solution grows past 1e99"
TOO_DEEP = "the infection falls below 1e-270, too far to time its return"


def failure(start: float, end: float, reason: str) -> SolverError:
    """Return the error for a solve that could not get from `start` to `end`."""
    return SolverError(f"The solver failed between t = {start:g} and {end:g}: {reason}.")


def in_node(nodes: Sequence[Hashable], place: int) -> str:
    """Return the words that say where. Pictures show nodes 0 to n - 1 as 1 to n."""
    return f" in node {nodes[place]!r}{' (counting from 0)' if is_numbered(nodes) else ''}"


def require_defined(
    model: Model, rates: Sequence[Any], time: float, nodes: Sequence[Hashable] | None = None
) -> None:
    """Name the first flow whose rate is not finite, and on a network the node."""
    for flow, rate in zip(model.flows, rates, strict=True):
        is_finite = np.isfinite(rate)
        if not is_finite.all():
            where = in_node(nodes, int(is_finite.argmin())) if nodes else ""
            raise SolverError(f"The rate of {flow.name!r} is undefined at t = {time:g}{where}.")


def drains(model: Model, name: str, rates: Sequence[float]) -> list[float]:
    """Return how fast each flow takes from a compartment."""
    return [-rate * flow.effect(name) for flow, rate in zip(model.flows, rates, strict=True)]


def overdrawn(
    model: Model, name: str, rates: Sequence[float], time: float, where: str = ""
) -> SolverError:
    """Return the error that names the flow which takes most from an empty compartment."""
    flow = model.flows[np.argmax(drains(model, name, rates))]
    return SolverError(
        f"{name} is empty at t = {time:.4g}{where}, but the flow {flow.name!r} goes on draining it."
    )
