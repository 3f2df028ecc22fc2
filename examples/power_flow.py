"""AC optimal power flow in Pyomo, from a network's tables. It prints the dispatch, and the gap that is proved."""

import pyomo.environ as pyo

import cutclient.pyomo  # noqa: F401

# A made-up network, in per unit of 100 MVA.
LOADS = {1: (0.0, 0.0), 2: (0.2, 0.1), 3: (0.9, 0.3), 4: (1.1, 0.35), 5: (0.7, 0.2), 6: (0.0, 0.0)}  # active, reactive
GENERATORS = {1: (2.0, 1.0, 1100, 500), 2: (1.5, 0.8, 850, 1200), 6: (1.2, 0.8, 1220, 100)}  # limits; costs of p², p
LINES = [  # from, to, resistance, reactance, limit
    (1, 2, 0.020, 0.06, 1.0),
    (1, 3, 0.080, 0.24, 0.6),
    (2, 3, 0.060, 0.18, 0.6),
    (2, 4, 0.060, 0.18, 0.6),
    (3, 4, 0.010, 0.03, 0.8),
    (4, 5, 0.080, 0.24, 0.5),
    (5, 6, 0.020, 0.08, 1.0),
    (4, 6, 0.040, 0.15, 0.7),
]


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    ends = {(k, m): line for line in LINES for k, m in (line[:2], line[1::-1])}
    model.voltage, model.angle = pyo.Var(LOADS, bounds=(0.94, 1.06), initialize=1), pyo.Var(LOADS, initialize=0)
    model.p = pyo.Var(GENERATORS, bounds=lambda _, bus: (0, GENERATORS[bus][0]))
    model.q = pyo.Var(GENERATORS, bounds=lambda _, bus: (-GENERATORS[bus][1], GENERATORS[bus][1]))
    model.real, model.reactive, model.laws = pyo.Var(ends), pyo.Var(ends), pyo.ConstraintList()
    model.angle[1].fix(0)
    for (k, m), (*_, resistance, reactance, limit) in ends.items():
        admittance = 1 / complex(resistance, reactance)
        g, b, v, w = admittance.real, admittance.imag, model.voltage[k], model.voltage[m]
        cos, sin = (wave(model.angle[k] - model.angle[m]) for wave in (pyo.cos, pyo.sin))
        model.laws.add(model.real[k, m] == g * v**2 - v * w * (g * cos + b * sin))
        model.laws.add(model.reactive[k, m] == -b * v**2 - v * w * (g * sin - b * cos))
        model.laws.add(model.real[k, m] ** 2 + model.reactive[k, m] ** 2 <= limit**2)
    for bus, load in LOADS.items():
        for made, flow, taken in zip((model.p, model.q), (model.real, model.reactive), load, strict=True):
            model.laws.add((made[bus] if bus in GENERATORS else 0) - taken == sum(flow[e] for e in ends if e[0] == bus))
    model.cost = pyo.Objective(
        expr=sum(a * model.p[bus] ** 2 + b * model.p[bus] for bus, (*_, a, b) in GENERATORS.items())
    )
    return model


def main() -> None:
    model = build()
    results = pyo.SolverFactory("cutserver").solve(model, options={"time_limit": 60})
    for bus in GENERATORS:
        print(f"bus {bus}: {100 * model.p[bus].value:6.1f} MW {100 * model.q[bus].value:6.1f} MVAr")
    cost, bound = pyo.value(model.cost), results.problem.lower_bound
    print(f"cost {cost:.2f}, proved within {max(100 * (cost - bound) / cost, 0):.4f} %")


if __name__ == "__main__":
    main()
