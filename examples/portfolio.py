"""The least variance for a wanted return, with a limit on the number of names held."""

import numpy as np

from cutclient import Model, solve, total


def build(assets: int, seed: int = 0, names: int = 10) -> Model:
    """Returns follow a market and five sectors. A name that is held has from 2 to 30 % of the capital."""
    random, model = np.random.default_rng(seed), Model()
    exposures = np.column_stack([random.uniform(0.3, 1.2, assets), random.normal(0, 0.4, (assets, 5))])
    covariance = exposures @ exposures.T + np.diag(random.uniform(1.5, 6.0, assets))
    returns = 2 + 4 * exposures[:, 0] + random.normal(0, 1, assets)
    share, held = (
        model.variable("share", 0, 0.3, shape=assets),
        model.variable("held", 0, 1, integer=True, shape=assets),
    )
    model.add([total(share) == 1, returns @ share >= np.quantile(returns, 0.6), total(held) <= names])
    model.add([share <= 0.3 * held, share >= 0.02 * held])
    model.minimize(
        total(covariance[i, j] * (1 + (i > j)) * share[i] * share[j] for i in range(assets) for j in range(i + 1))
    )
    return model


def main() -> None:
    outcome = solve(build(80), time_limit=60)
    assert outcome.solution
    for name, value in outcome.solution.items():
        if name.startswith("share") and value > 1e-6:
            print(f"{name}: {100 * value:.1f} %")
    print(f"variance {outcome.objective:.4f}: {outcome.status} after {outcome.seconds:.1f} s")


if __name__ == "__main__":
    main()
