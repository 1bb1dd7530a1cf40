import numpy as np
import pandas as pd
import pytest

import sirlib as sl


@pytest.mark.parametrize("quantity", ["R", "I -> R"])
def test_each_column_is_drawn_over_its_residuals(quantity):
    sir, start = sl.catalog.sir(), {"S": 762, "I": 1}
    sol = sl.simulate(sir, range(15), start, {"beta": 0.0022, "gamma": 0.45})
    removed = sol["R"] if quantity == "R" else np.diff(sol["R"], prepend=0)
    counts = np.random.default_rng(0).poisson(np.column_stack([sol["I"], removed]))
    data = pd.DataFrame(counts, pd.date_range("2020-01-01", periods=15), [r"$\ill$", "out"])
    observe = {r"$\ill$": "I", "out": quantity}
    fit = sl.fit(sir, data, observe, {"beta": 0.001, "gamma": 0.3}, start, loss="poisson")
    axes = fit.plot("2020-01-20")
    axes[0].figure.canvas.draw()  # fails if the column's name is read as mathematics
    points, curve = axes[0].lines
    assert list(points.get_ydata()) == list(counts[:, 0])
    assert curve.get_xdata()[-1] == np.datetime64("2020-01-20")
    assert axes[3].lines[1].get_ydata() == pytest.approx(
        fit.residuals["out"].to_numpy(), nan_ok=True
    )
