"""When rounds of cuts have tailed off."""


class Tailing:
    def __init__(self, patience: int, worthwhile: float, level: float) -> None:
        """So many rounds together must close this share of the gap for each plain round that they have cost."""
        self._patience, self._worthwhile = patience, worthwhile
        self._levels, self._costs = [level], [0.0]

    @property
    def pace(self) -> float:
        """The latest rounds' gain for their cost."""
        spent = sum(self._costs[1:][-self._patience :])
        return (self._levels[-1] - self._levels[-1 - self._patience :][0]) / spent if spent else 0.0

    def has_ended(self, level: float, gap: float, cost: float = 1.0) -> bool:
        """After a round."""
        self._levels.append(level)
        self._costs.append(cost)
        if len(self._levels) <= self._patience:
            return False
        gain, spent = level - self._levels[-1 - self._patience], sum(self._costs[-self._patience :])
        return not gain > max(self._worthwhile * spent * (gap + gain), 1e-7 * abs(level))
