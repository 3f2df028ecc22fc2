"""Generated models of any size, as engineers write them. The tests use small ones."""

import numpy as np

from cutclient import Model, total


def pooling(pools: int, seed: int = 0) -> Model:
    """A ring of pools in the p-formulation, with 8 variables each. Neighbours share feeds and products."""
    random, model = np.random.default_rng(seed), Model()
    sulphur, most = random.uniform(0.5, 4.0, pools), random.uniform(1.8, 2.8, pools)
    cost, price = 14 - 3 * sulphur + random.random(pools), 17 - 3 * most + random.random(pools)
    inflow, outflow = (model.variable(name, 0, 100, shape=(pools, 3)) for name in ("in", "out"))
    quality, bypass = model.variable("quality", 0.5, 4.0, shape=pools), model.variable("bypass", 0, 30, shape=pools)
    profit = []
    for at in range(pools):
        ahead, behind = ([(at + sign * step) % pools for step in range(3)] for sign in (1, -1))
        model.add(total(inflow[at]) == total(outflow[at]))
        model.add(sulphur[ahead] @ inflow[at] == total(quality[at] * outflow[at]))
        bought = total(inflow[pool, step] for step, pool in enumerate(behind)) + bypass[at]
        sold = total(outflow[pool, step] for step, pool in enumerate(behind)) + bypass[at]
        blend = total(quality[pool] * outflow[pool, step] for step, pool in enumerate(behind))
        model.add([bought <= 120, sold <= 100, blend + sulphur[at] * bypass[at] <= most[at] * sold])
        profit.append(price[at] * sold - cost[at] * bought)
    model.maximize(total(profit))
    return model


def packing(points: int) -> Model:
    """Points in the unit square, in order from left to right, with the least squared distance as large as can be."""
    model = Model()
    x, y = (model.variable(name, 0, 1, shape=points) for name in "xy")
    model.maximize(least := model.variable("least", 0, 2))
    model.add([x[at] <= x[at + 1] for at in range(points - 1)] + [y[0] <= 0.5])
    model.add([(x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= least for i in range(points) for j in range(i)])
    return model


def reactor(steps: int) -> Model:
    """Optimal control of A → B → C in a tube, by the implicit Euler method, with 3 variables a step."""
    model, step = Model(), 1.0 / steps
    a, b = model.variable("a", 0, 1, shape=steps), model.variable("b", 0, 1, shape=steps)
    heat = model.variable("heat", 0, 5, shape=steps)
    for at in range(steps):
        before = (a[at - 1], b[at - 1]) if at else (1.0, 0.0)
        model.add(a[at] - before[0] == -step * (heat[at] + 0.5 * heat[at] ** 2) * a[at])
        model.add(b[at] - before[1] == step * heat[at] * a[at])
    model.maximize(b[-1])
    return model


def pumping(periods: int, seed: int = 0) -> Model:
    """Three pumps fill a tank against its level, each off or within a range of flows, with 10 variables a period."""
    random, model = np.random.default_rng(seed), Model()
    demand, tariff = random.uniform(2.0, 5.0, periods), random.uniform(1.0, 3.0, periods)
    on, flow = (
        model.variable("on", 0, 1, integer=True, shape=(periods, 3)),
        model.variable("q", 0, 4, shape=(periods, 3)),
    )
    power, level = model.variable("power", 0, 200, shape=(periods, 3)), model.variable("level", 1, 8, shape=periods)
    for at in range(periods):
        model.add(level[at] == (level[at - 1] if at else 4.0) + total(flow[at]) - demand[at])
        for pump, (running, q) in enumerate(zip(on[at], flow[at], strict=True)):
            model.add([q >= 1.5 * running, q <= 4 * running])
            model.add(power[at, pump] == q * level[at] + (0.2 + 0.1 * pump) * q**3 + 3 * running)
    model.minimize(total(tariff[at] * total(power[at]) for at in range(periods)))
    return model
