import matplotlib.pyplot as plt
import numpy as np
import pytest

import sirlib as sl

SIRS = {"beta": 3, "gamma": 1, "omega": 0.2}


def drawn(ax, label):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == label]).T


def styled(ax, style):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == style]).T


def test_a_trajectory_ends_on_the_filled_dot():
    starts = [{"S": 0.5, "I": 0.1}]  # the total puts the rest in R
    ax = sl.phase_portrait(sl.catalog.sirs(), "S", "I", SIRS, starts=starts, t=200, total=1)
    path = max((line.get_xydata() for line in ax.lines), key=len)
    np.testing.assert_allclose([drawn(ax, "stable")[:, 0], path[-1]], [[1 / 3, 1 / 9]] * 2, 1e-5)
    np.testing.assert_allclose(drawn(ax, "unstable")[:, 0], [1, 0])
    S, I = ax.collections[1].get_paths()[0].vertices.T
    np.testing.assert_allclose(3 * S * I, 0.2 * (1 - S - I), atol=1e-4)


def test_a_line_of_equilibria_is_drawn_as_a_line():
    ax = sl.phase_portrait(sl.catalog.sir(), "S", "I", {"beta": 1, "gamma": 1}, limits=(3, 1))
    S, I = drawn(ax, "equilibria")
    assert S.min() < 0.01 and S.max() > 3 and not I.any()


def test_stability_is_exchanged_at_the_critical_coverage():
    params = {"beta": 0.5, "gamma": 0.1, "mu": 0.01, "p": 0.3}
    ax = sl.bifurcation_diagram(sl.catalog.sir_births(), "p", (0, 1), params)
    p, I = styled(ax, "-")
    np.testing.assert_allclose(I, np.maximum(0.01 * ((1 - p) / 0.11 - 2), 0), atol=1e-12)
    p, I = styled(ax, "--")
    assert not I.any() and p.max() == pytest.approx(0.78, abs=1e-4)
    p, I = styled(ax, ":")
    assert (I < 0).all() and p.min() == pytest.approx(0.78, abs=1e-4)
    assert ax.lines[0].get_color() == sl.colour("I")


def test_a_fold_is_found_without_a_formula():
    beds = sl.Model({"S -> I": "beta*S*I", "I -> S": "I + min(2*I, 0.1)"}, "I")
    ax = sl.bifurcation_diagram(beds, "beta", (1.5, 2.5), total=1)
    beta, I = styled(ax, "--")
    np.testing.assert_allclose(beta * (1 - I) * I, I + 0.1)
    assert beta.min() == pytest.approx(1.2 + np.sqrt(0.44), abs=1e-3)  # a zero discriminant
    beta, I = styled(ax, "-")
    assert np.ptp(beta[I == 0]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: sl.phase_portrait(m, "S", "I", {"beta": 1}), "'gamma', 'omega'"),
        (lambda m: sl.phase_portrait(m, "S", "S", SIRS), "different"),
        (lambda m: sl.phase_portrait(m, "S", "I", SIRS), "total= or starts="),
        (lambda m: sl.phase_portrait(m, "S", "I", SIRS, starts=[{"S": 1}]), "Give t="),
        (lambda m: sl.phase_portrait(m, "S", "I", SIRS, starts=[{"S": 2}], t=1, total=1), "add up"),
        (lambda m: sl.bifurcation_diagram(m, "beta", (0, 3), SIRS), "total="),
        (lambda m: sl.bifurcation_diagram(m, "Beta", (0, 3), SIRS), "did you mean 'beta'"),
        (lambda m: sl.bifurcation_diagram(m, "beta", (3, 0), SIRS, total=1), "lowest"),
    ],
)
def test_bad_requests_name_their_cause_and_open_no_figure(call, message):
    before = plt.get_fignums()
    with pytest.raises(ValueError, match=message):
        call(sl.catalog.sirs())
    assert plt.get_fignums() == before
