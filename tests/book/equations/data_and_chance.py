"""Values for the numbered equations of Parts III and IV."""

import numpy as np
from scipy import integrate, optimize, stats

import sirlib as sl
from tests.book.equations.latex import matrix
from tests.book.equations.measuring import RATES, SIR, START, curves, final, greek, slope, snapshot
from tests.book.equations.one_population import R0, school

BETA, GAMMA = RATES.values()


def chapter_13():
    period, times = stats.gamma(3, scale=0.8), np.linspace(0, 40, 4001)
    S, I = curves(sl.simulate_integral(period, times, START, BETA), "SI")
    values = {"P": period.sf, "P'(a)": -period.pdf(1.3), "a": 1.3, "k": 3, "T": period.mean()}
    values |= {"t": 4, "S": S, "I": I, "j": lambda u: -S(u, 1), r"\dot S": S(4, 1)}
    values |= {r"\beta": BETA, "N": 720, "S_0": 700, "I_0": 20, r"S_\infty": S(40)}
    early = sl.simulate_integral(period, [0, 11, 12], {"S": 720, "I": 1e-12}, BETA)["I"]
    values |= {"r": np.log(early[2] / early[1]), R0: BETA * 720 * period.mean()}
    fixed = curves(sl.simulate_integral(lambda age: age < 2.5, times, START, BETA), "SI")
    return {
        "eq-mean-period eq-gamma-density eq-volterra eq-volterra-incidence": values,
        "eq-final-size-any-period eq-euler-lotka eq-r0-from-growth": values,
        "eq-fixed-period": {"S": fixed[0], "I": fixed[1], "t": 4, "T": 2.5},
    }


def assuming(S):
    """I and R on day 2 from their linear equations, solved numerically for an assumed S(t)."""

    def rates(t, y):
        return [(BETA * S(t) - GAMMA) * y[0], GAMMA * (720 - S(t) - y[1])]

    path = integrate.solve_ivp(rates, (0, 3), [20, 15], rtol=1e-10, dense_output=True).sol
    I, R = path(2)
    values = {r"\hat S": S, r"\hat I": I, "R": R, "t": 2, "N": 720, "I_0": 20, "R(0)": 15}
    values[r"\frac{d\hat S}{dt}"] = slope(S, 2)
    values[r"\delta(t)"] = slope(lambda t: S(t) + path(t)[0], 2) + GAMMA * I  # people from nowhere
    return values | greek(RATES)


def chapter_14():
    true = school()
    [S] = curves(sl.simulate(SIR, np.linspace(0, 8, 801), START, RATES), "S")
    exact = true | {r"\hat S": S, r"\hat I": true["I"], "t": 4}
    r, sigma = np.array([500, -30]), np.array([0.3, -0.6])
    sums = assuming(lambda t: 200 + r @ np.exp(-sigma * t))
    logistic = assuming(lambda t: 25 + 7000 / 9 * stats.logistic.sf(t, np.log(9) / 1.3, 1 / 1.3))
    steps = {"K": 290, "w_1": 2.2, "t_1": 4.5, "w_2": 0.9, "t_2": 9.6, "t": 6}
    rise, fall = stats.logistic(4.5, 1 / 2.2), stats.logistic(9.6, 1 / 0.9)

    mild, x, seed = {"beta": 1, "gamma": 0.9}, 1.02, 1e-5
    alpha = np.sqrt((x - 1) ** 2 + 2 * x * seed / 0.9)
    bell = snapshot(SIR, {"S": 0.9 * x, "I": seed}, mild, 150) | greek(mild) | {"t": 150}
    bell |= {"x": x, r"\alpha": alpha, r"\rho": 0.9, r"\varphi": np.arctanh((x - 1) / alpha)}
    return {
        "eq-i-from-s eq-r-from-s eq-r-alone": exact,
        "eq-multi-exponential eq-multi-exponential-i eq-multi-exponential-r": sums
        | {"c": 200, "r_k": r, r"\sigma_k": sigma},
        "eq-defect eq-logistic-s eq-logistic-i": logistic | {"a": 7000, "b": 9, "c": 25, "w": 1.3},
        "eq-two-logistics": steps | {r"\hat I(t)": 290 * (rise.cdf(6) - fall.cdf(6))},
        "eq-sech-squared": bell | {"within": 0.01},
    }


def chapter_15():
    table, start = sl.boarding_school(), {"S": 762, "I": 1}
    y = table[["infected"]].to_numpy(dtype=float)
    squares, counts = (
        sl.fit(SIR, table, {"infected": "I"}, RATES, start, loss=loss, search=False)
        for loss in ("squares", "poisson")
    )
    m, poisson_m = (fit.predict()[["I"]].to_numpy() for fit in (squares, counts))
    fits = {r"Q(\beta, \gamma)": squares.sum_of_squares, "y_i": y, r"m_i(\beta, \gamma)": m}
    fits[r"\ell(\theta)"] = counts.log_likelihood
    fits[r"P(y_i \mid m_i(\theta))"] = stats.poisson.pmf(y, poisson_m)
    J = np.random.default_rng(0).normal(size=(15, 2))
    step = {"J": J, r"\mathbf{y}": y, r"\mathbf{m}": m, r"\mathbf{h}": np.linalg.lstsq(J, y - m)[0]}
    count, scattered = {"y": 7, "m": 5.5, "k": 2.5}, stats.nbinom(2.5, 2.5 / 8)
    return {
        "eq-beta-from-removals": school(),
        "eq-sum-of-squares eq-log-likelihood": fits,
        "eq-gauss-newton": {name: matrix(each) for name, each in step.items()},
        "eq-poisson": count | {r"P(y \mid m)": stats.poisson.pmf(7, 5.5)},
        "eq-negative-binomial eq-negbin-variance": count
        | {r"P(y \mid m)": scattered.pmf(7), r"\operatorname{Var} y": scattered.var()},
    }


def chapter_16():
    days, theta = np.linspace(0, 8, 801), np.array([BETA, GAMMA])

    def counts(theta):
        return sl.simulate(SIR, [0, 3, 5, 8], START, dict(zip(RATES, theta, strict=True)))["I"][1:]

    of_I = sl.sensitivities(SIR, days, START, RATES, observe="I").matrix([3, 5, 8])
    partner = optimize.brentq(lambda b: counts([b, GAMMA + 1e-5])[0] - counts(theta)[0], 1e-3, 4e-3)
    curve = {r"\frac{d\beta}{d\gamma}": (partner - BETA) / 1e-5}
    curve |= {r"\partial I/\partial\beta": of_I[0, 0], r"\partial I/\partial\gamma": of_I[0, 1]}

    both = sl.sensitivities(SIR, days, START, RATES, observe=["S", "I"])
    before, now, after = (matrix(both.matrix([day])) for day in (3.99, 4, 4.01))
    state = snapshot(SIR, START, RATES, 4)
    at = {SIR.symbols[name]: (state | RATES)[name] for name in SIR.symbols}
    growth = {r"\mathbf{x}_\theta": now, r"\dot{\mathbf{x}}_\theta": (after - before) / 0.02}
    for typed, names in [(r"\mathbf{x}", "SI"), (r"\theta", RATES)]:
        slopes = SIR.rhs[:2, :].jacobian([SIR.symbols[name] for name in names]).subs(at)
        growth[rf"\frac{{\partial\mathbf{{f}}}}{{\partial{typed}}}"] = matrix(slopes)

    nudge = theta * [1e-5, -2e-5]
    change = (counts(theta + nudge) - counts(theta - nudge)) / 2e-5
    errors = {"J": matrix(of_I[:2]), r"\Delta\mathbf{y}": matrix(change[:2]), None: change[2]}
    errors |= {r"\Delta\theta": matrix(nudge / 1e-5), r"\mathbf{g}": matrix(of_I[2]).T}
    return {
        "eq-curve-of-fits": curve,
        "eq-sensitivity": growth,
        "eq-error-in-parameters eq-error-in-forecast": errors,
    }


def chapter_17():
    k, rates = np.arange(400), {"beta": 0.004, "gamma": 0.8}
    chances = stats.geom.pmf(k + 1, 1 / 3.5)  # of k offspring, when their mean is 2.5
    extinction = {"q": 1 / 2.5, "x": 0.7, "k": k, "p_k": chances}
    extinction["G"] = np.polynomial.Polynomial(chances)
    runs = sl.simulate_random(SIR, [0, 100], {"S": 500, "I": 2}, rates, runs=4000)["R"][-1]
    minor = {r"\Pr(\text{minor outbreak})": np.mean(runs < 100), R0: 2.5, "I_0": 2, "within": 0.1}

    sirs, waning = sl.catalog.sirs(), {"gamma": 0.5, "omega": 0.02}
    run = sl.simulate(sirs, np.arange(0, 80, 0.05), {"S": 0.99, "I": 0.01}, waning | {"beta": 2})
    (first, height), (second, _), *_ = run.peaks("I")
    s, i = curves(run, "SI")

    def lineage(t, p):
        return 2 * s(t) * p**2 - (2 * s(t) - 0.5) * p

    [p] = integrate.solve_ivp(lineage, (second, first), [1], rtol=1e-9, atol=1e-12).y[:, -1]
    town = sl.simulate_random(
        sirs, [0, second], {"S": 1980, "I": 20}, waning | {"beta": 0.001}, runs=500
    )
    fading = {"N_*": (1 - p) / p / height, "t_1": first, "t_2": second, "i": i, r"\gamma": 0.5}
    faded = {r"\Pr(\text{fade-out})": np.mean(town["I"][-1] == 0), "N": 2000, "within": 0.15}
    return {
        "eq-extinction-fixed-point": extinction,
        "eq-minor-outbreak": minor,
        "eq-jump-chance": school(),
        "eq-fade-out-size": fading,
        "eq-fade-out": fading | faded,
    }


def chapter_18():
    seir, rates = sl.catalog.seir(), {"beta": 0.9, "sigma": 0.5, "gamma": 0.3}
    early = snapshot(seir, {"S": 1, "I": 1e-15}, rates, 20)
    escaped = final(seir, {"S": 1, "I": 1e-9}, rates, "S")
    measured = {"r": early[r"\dot I"] / early["I"], R0: np.log(escaped) / (escaped - 1)}
    return {"eq-seir-growth": greek(rates) | measured}
