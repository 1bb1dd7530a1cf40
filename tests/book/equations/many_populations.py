"""Values for the numbered equations of Part II. No matrix here is symmetric."""

import numpy as np

import sirlib as sl
from tests.book.equations.latex import matrix
from tests.book.equations.measuring import SIR, curves, final, greek, snapshot

ROADS = np.array([[0, 0.02, 0.05], [0.11, 0, 0.03], [0.07, 0.01, 0]])
CONTACT = np.array([[2.0, 0.4, 0.1], [0.7, 1.1, 0.3], [0.2, 0.5, 0.9]])
REMOVAL = np.array([0.5, 0.3, 0.4])
START = {"S": np.array([0.2, 0.45, 0.3]), "I": np.array([0.02, 0.01, 0.015])}
UNIT_SIR = sl.Model({"S -> I": "S*I", "I -> R": "gamma*I"}, infected=["I"])
M = matrix(ROADS.T - np.diag(ROADS.sum(axis=1)))


def indexed(values):
    """Each array as X_i, X_j, X_1, X_2, ... and as a bold vector."""
    typed = {}
    for name, array in values.items():
        typed |= {f"{name}_i": array[:, None], f"{name}_j": array[None, :]}
        typed |= {f"{name}_{place}": entry for place, entry in enumerate(array, 1)}
        typed[rf"\mathbf{{{name}}}"] = matrix(array)
    return typed


def travel(state):
    moved = {name: np.asarray(M * matrix(array)) for name, array in state.items()}
    return {rf"(M\mathbf{{{name}}})_i": array for name, array in moved.items()}


def growth_matrix(net, susceptible, params):
    """The slopes of the infectious, measured with a trace of infection at each node in turn."""
    starts = ({"S": susceptible, "I": 1e-9 * seed} for seed in np.eye(3))
    return 1e9 * matrix([snapshot(net, first, params, 1e-6)[r"\dot I"] for first in starts]).T


def chapter_08():
    people, start = sl.Network(sl.Model({}, compartments=["P"]), migration=ROADS), [300, 600, 900]
    values = indexed(snapshot(people, {"P": start}, {}, 3)) | {"M": M, "N": 1800}
    values |= {"m_{ij}": ROADS, "m_{ji}": ROADS.T, r"\mathbf 1": matrix(np.ones(3))}
    values[r"\pi"] = matrix(sl.settled(people, 1 / 3))
    values[r"\Pi"] = matrix([final(people, {"P": each}, {}, "P") for each in np.eye(3)]).T
    values[r"\mathbf{P}(t)"] = matrix(final(people, {"P": start}, {}, "P"))
    x, B = np.array([1, 2, 0.5]), ROADS.T + np.diag(0.2 - ROADS.sum(axis=1))
    norms = {r"\|B\mathbf{x}\|_1": abs(B @ x).sum(), r"\|\mathbf{x}\|_1": abs(x).sum()}
    return {
        "eq-migration eq-settled-shares eq-migration-limit": values,
        "eq-one-norm": norms | {"B_{ij}": B, "|x_j|": abs(x), "p": 0.2},
    }


def chapter_09():
    net, beta = sl.Network(SIR, migration=ROADS), np.array([1.5, 0.6, 2.0])
    rates = {"beta": beta, "gamma": REMOVAL}
    state = snapshot(net, START, rates, 3)
    values = indexed(state | greek(rates)) | travel(state) | {"M": M, "t": 3}
    [infected] = curves(sl.simulate(net, np.linspace(0, 3, 301), START, rates), ["S -> I"])
    values |= {r"\mathbf{S}(t)": matrix(state["S"]), r"\mathbf{S}(0)": matrix(START["S"])}
    values[r"\mathbf{f}"] = lambda u: matrix(infected(u, 1))
    values[r"\frac{d}{dt}\sum_i I_i"] = state[r"\dot I"].sum()

    settled = final(net, {"S": START["S"]}, rates, "S")
    late = snapshot(net, {"S": START["S"], "I": 1e-40}, rates, 150)["I"]
    values |= indexed({r"\bar S": settled, "g": beta * settled - REMOVAL, "v": late / late.sum()})
    values |= {"G": growth_matrix(net, settled, rates), "s(G)": sl.growth_rate(net, START, rates)}

    alike, cities = {"S": 0.3, "I": 0.1, "R": 0.2, "beta": 2, "gamma": 0.5}, net.expand()
    everywhere = {name: alike[name.split("_")[0]] for name in cities.symbols}
    by_city = np.arange(9).reshape(3, 3).T.ravel()
    J = matrix(sl.jacobian(cities, at=everywhere))[np.ix_(by_city, by_city)]
    blocks = {"J": J, "A": matrix(sl.jacobian(SIR, at=alike)), r"\mathrm{Id}": matrix(np.eye(3))}
    return {
        "eq-cities eq-cities-susceptibles eq-total-infectious": values,
        "eq-cities-growth eq-growth-average": values,
        "eq-cities-comparison": values | {"within": 0.15},
        "eq-kronecker-sum": blocks | {"M": M},
    }


def chapter_10():
    flows = {"S -> I": "beta*S*I", "I -> R": "C*I", "I -> D": "gamma*I"}
    cure = sl.Model(flows, infected=["I"], compartments=["S", "I", "R", "D", "C"])
    net, rates = sl.Network(cure, migration=ROADS, immobile=["D"]), {"beta": 0.9, "gamma": 0.05}
    stock, doses = np.array([0.3, 0.02, 0.1]), np.array([0.1, 0.2, 0.05])
    state = snapshot(net, START | {"C": stock}, rates, 3)
    delivery = [sl.Pulse(3, add={"C": doses})]
    run = sl.simulate(net, [0, 3 - 1e-7, 3 + 1e-7], START | {"C": stock}, rates, delivery)
    jump = {"C_i(t_c^-)": run["C"][1], "C_i(t_c^+)": run["C"][2], "d_i": doses}
    equal = sl.Network(cure, migration=np.full((3, 3), 0.01), immobile=["D"])
    growth = sl.growth_rate(equal, {"S": [0.5, 0.2, 0.1], "C": [0.3, 0, 0]}, rates)
    risk = final(cure, {"I": 1, "C": 0.2}, rates, "D")
    return {
        "eq-travelling-cure": indexed(state) | travel(state) | greek(rates),
        "eq-cure-jump": jump,
        "eq-cure-growth": greek(rates) | {"s(G)": growth, "S": 0.8, "c_0": 0.3},
        "eq-cure-fatality": greek(rates) | {"q(C)": risk, "C": 0.2},
    }


def contact_values(net, B, start, rates, when):
    state = snapshot(net, start, rates, when)
    values = indexed(state | {r"\gamma": rates["gamma"], "F": B @ state["I"]})
    return state, values | {r"\beta_{ij}": B, "B": matrix(B)}


def chapter_11():
    net, rates = sl.Network(UNIT_SIR, contact=CONTACT), {"gamma": REMOVAL}
    state, values = contact_values(net, CONTACT, START, rates, 3)
    S, I = START["S"][:, None], START["I"][:, None]
    left = final(net, START, rates, "S")
    values |= indexed({"Z": final(net, START, rates, "R")}) | {r"\Gamma": matrix(np.diag(REMOVAL))}
    values |= {"S_i(0)": S, r"S_i^\infty": left[:, None], r"\mathbf{S}^\infty": matrix(left)}
    values[r"\frac{d}{dt}(S_i + I_i)"] = values[r"\dot S_i"] + values[r"\dot I_i"]
    values[r"\frac{d}{dt}\ln S_i"] = values[r"\dot S_i"] / values["S_i"]
    values["V_i"] = np.log(S) - CONTACT / REMOVAL @ (S + I)  # at the start, and so on day 3
    values[r"\dot{\mathbf{I}}"] = matrix(state[r"\dot I"])
    values["G"] = growth_matrix(net, state["S"], rates)
    values[r"G_\infty"] = growth_matrix(net, left, rates)

    cities = net.expand(per_node=["gamma"])
    F, V = map(matrix, sl.next_generation(cities, at=net.spread({"S": START["S"]} | rates)))
    K = np.asarray(F * V.I)
    healthy = values | {"S_i": S, "N_i": S, "K_{ij}": K, "r(K)": abs(np.linalg.eigvals(K)).max()}
    healthy[r"\mathcal{R}_0"] = sl.network_r0(net, {"S": START["S"]}, rates)
    return {
        "eq-contact-sir eq-contact-balance eq-contact-growth eq-contact-invariant": values,
        "eq-contact-final-size eq-contact-decay": values,
        "eq-contact-ngm eq-contact-r0": healthy,
    }


def chapter_12():
    B, rates = CONTACT[:2, :2], {"gamma": REMOVAL[:2]}
    start = {name: array[:2] for name, array in START.items()}
    _, values = contact_values(sl.Network(UNIT_SIR, contact=B), B, start, rates, 3)
    values |= {r"\beta_{i1}": B[:, :1], r"\beta_{i2}": B[:, 1:]}
    infections = -values[r"\dot S_i"]  # with S_i = c_i they would just equal the removals
    values["c_i"] = values["S_i"] * values[r"\dot R_i"] / infections

    one_way, slow = np.array([[1, 0.2], [0, 0.01]]), {"gamma": np.array([1, 0.01])}
    first = {"S": [0.6, 2], "I": [0, 0.01]}
    _, echo = contact_values(sl.Network(UNIT_SIR, contact=one_way), one_way, first, slow, 40)
    echo |= {r"\beta_{12}": 0.2, "q": echo["S_1"], "within": 0.03}

    flows = {"S -> I": "S*I", "I -> R": "gamma*I", "R -> S": "omega*R"}
    sirs, waning = sl.Network(sl.Model(flows, infected=["I"]), contact=B), rates | {"omega": 0.2}
    _, returning = contact_values(sirs, B, start, waning, 3)
    steady = final(sirs, start, waning, "I")
    endemic = indexed({"N": start["S"] + start["I"], "F": B @ steady})
    endemic[r"\Psi_i(\mathbf{I})"] = steady[:, None]
    return {
        "eq-waves-model eq-waves-critical eq-waves-bend": values,
        "eq-waves-echo": echo,
        "eq-waves-sirs": returning | {r"\omega": 0.2},
        "eq-waves-endemic": returning | endemic | {r"\omega": 0.2},
    }
