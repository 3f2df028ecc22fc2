"""Machining by response surfaces (Wilhelm and Stuber), with the constants of the authors' code. The optimum is 0."""

from cutclient import Model, solve


def machining() -> Model:
    model = Model()
    z1, z2 = (model.variable(name, 0, 1, integer=True) for name in ("z1", "z2"))
    d, r, f = model.variable("d", 0.1, 0.3), model.variable("r", -1.078, 1.078), model.variable("f", -1.078, 1.078)
    c1, c2 = 13.1, 0.021
    y1 = 3.55 + 0.27 * c1 + 0.58 * c2 + 60.6 * d - 2.8 * c1 * d - 2.3 * c2 * d
    y2 = 126585.5 - 21466 * y1 + 520.43 * r + 56.29 * z1 + 315.95 * z2 - 43.72 * r * y1 + 3.74 * r**2
    y2 = y2 + 910.1 * y1**2 - 30.6 * y1 * z1 - 173.17 * y1 * z2
    y3 = 9.16 + 0.092 * r + 0.73 * f + 0.64 * r * f - 0.49 * f**2 - 0.13 * f * y2 + 0.0019 * y2**2 + 0.018 * y2
    model.add(z1 + z2 <= 1)
    model.minimize((y3 - 5) ** 2)
    return model


if __name__ == "__main__":
    print(solve(machining(), "bnb", reduced=True))
