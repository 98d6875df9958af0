"""The power of a study by simulation, and the search for the size that has a given power."""

from dataclasses import dataclass, field, replace
from math import ceil, sqrt
from statistics import fmean

import numpy as np
from scipy import special

from clmfit.errors import InputError
from clmfit.executors.executor import Executor
from clmfit.studies.power.record import Size
from clmfit.studies.power.studies import Study

SMALLEST = 4
_MOST_ROUNDS = 10
_ROUNDS_NEARBY = 2  # whose estimates of the size are averaged
_NEARBY = 0.05  # in power
_GREATEST_FACTOR = 5  # by which one round changes the size
_MOST_STEPS_UP = 6
_POINTS_OF_A_CURVE = 60


@dataclass
class Simulator:
    study: Study
    alpha: float
    replicates: int
    seed: int
    executor: Executor
    tried: list[Size] = field(default_factory=list)

    def whole_blocks(self, size: float) -> int:
        return ceil(max(size, SMALLEST) / self.study.block) * self.study.block

    def sizes_up_to(self, most: float) -> list[int]:
        """Return those of a curve."""
        return sorted({*map(self.whole_blocks, np.linspace(0, most, _POINTS_OF_A_CURVE))})

    def at(self, sizes: list[int]) -> list[Size]:
        """A size has the same replicates whichever others are asked for, and new ones each time it is tried again."""
        step, earlier = self.study.task_size, [own.n for own in self.tried]
        starts = range(0, self.replicates, step)
        tasks = [
            (n, min(step, self.replicates - at), (self.seed, n, earlier.count(n), at)) for n in sizes for at in starts
        ]
        p_values = np.concatenate(list(self.executor.run(self.study, tasks, len(tasks)))).reshape(len(sizes), -1)
        found = []
        for n, own in zip(sizes, p_values, strict=True):
            power = float((own < self.alpha).mean())
            found.append(Size("simulation", n, power, self._error(power), n_untested=int(np.isnan(own).sum())))
        self.tried += found
        return found

    def _inside(self, power: float) -> float:
        return min(max(power, 1 / self.replicates), 1 - 1 / self.replicates)

    def _error(self, power: float) -> float:
        """It is not 0 where all the replicates agree."""
        return sqrt(self._inside(power) * (1 - self._inside(power)) / self.replicates)

    def noncentrality(self, power: float, df: int) -> float:
        """That of a chi-squared test with this power. It grows in proportion to the size."""
        inside = max(self._inside(power), 1.1 * self.alpha)
        return float(special.chndtrinc(special.chdtri(df, self.alpha), df, 1 - min(inside, 1 - 1e-9)))

    def size_for(self, power: float, df: int, per_unit: float) -> Size:
        """Start where a noncentrality of `per_unit` puts it. The final power is from replicates of its own."""
        wanted, estimates = self.noncentrality(power, df), list[float]()
        guess, low, high = wanted / per_unit, 0, np.inf
        for _ in range(_MOST_ROUNDS):
            found = self._near(guess, power)
            low, high = (max(low, found.n), high) if found.power < power else (low, min(high, found.n))
            factor = wanted / self.noncentrality(found.power, df)
            guess = found.n * np.clip(factor, 1 / _GREATEST_FACTOR, _GREATEST_FACTOR)
            if abs(found.power - power) < _NEARBY + 2 * self._error(power):
                estimates.append(guess)
            closed = high - max(low, SMALLEST - 1) <= self.study.block
            if len(estimates) == _ROUNDS_NEARBY or (closed and not estimates):
                break
            if not estimates and not low < guess < high:  # in a small study the power rises by leaps
                guess = (low + high) / 2
        if not estimates and high == np.inf:
            raise self._unreachable(power)
        found = self._near(fmean(estimates) if estimates else high, power)
        for _ in range(_MOST_STEPS_UP):
            if found.power > power - 2 * self._error(power):
                break
            found = self._near(max(found.n + 1, found.n * wanted / self.noncentrality(found.power, df)), power)
        else:
            raise self._unreachable(power)
        lower, upper = (self.noncentrality(power + side * self._error(power), df) for side in (-1, 1))
        return replace(found, n_mc_error=found.n * (upper - lower) / (2 * wanted) / sqrt(max(len(estimates), 1)))

    def curve_through(self, found: Size, df: int) -> list[Size]:
        """Return the powers of a chi-squared test that has this power at this size."""
        sizes = self.sizes_up_to(1.5 * found.n)
        per_unit, critical = self.noncentrality(found.power, df) / found.n, special.chdtri(df, self.alpha)
        return [Size("approximation", n, float(1 - special.chndtr(critical, df, per_unit * n))) for n in sizes]

    def _near(self, size: float, power: float) -> Size:
        if size > self.study.largest:
            raise self._unreachable(power)
        return self.at([self.whole_blocks(size)])[0]

    def _unreachable(self, power: float) -> InputError:
        best = max(self.tried, key=lambda own: own.power, default=None)
        seen = f": the most seen was {best.power:.2f}, at {best.n:,}" if best else ""
        return InputError(
            f"No size up to {self.study.largest:,} was found to have a power of {power:g}{seen}. Ask for a larger "
            "effect or a lower --power, or see some sizes with --n."
        )
