"""The ascent and the fixed-point iteration that the engines share, on functions whose answers are known."""

import numpy as np
from numpy.testing import assert_allclose

from clmfit.estimation.ascent import ascend
from clmfit.estimation.control import Control
from clmfit.estimation.fixed_point import System, Trial, iterate


def climb(starts, most_trials):
    """Newton's method on -log cosh x, which overshoots further each time from beyond 1.09."""
    points, steps, values = np.array(starts), np.zeros(len(starts)), np.full(len(starts), -np.inf)

    def advance(members, shares, floors):
        trial = points[members] + shares * steps[members]
        reached = -np.log(np.cosh(trial))
        moved = reached >= floors
        own = members[moved]
        points[own], steps[own] = trial[moved], -np.sinh(2 * trial[moved]) / 2
        return moved, reached[moved], 1.0 * (np.abs(steps[own]) > 1e-9)

    return points, ascend(advance, values, 1.0, most_trials)


def test_the_ascent_shortens_steps_that_overshoot_and_lets_each_member_stop_by_itself():
    points, trials = climb([0.0, 0.5, 4.0], 100)
    assert_allclose(points, 0, atol=1e-9)
    assert trials[0] == 1 < trials[1] < trials[2] < 100


def test_the_ascent_keeps_to_its_trials_and_gives_up_on_an_invalid_start():
    assert climb([4.0, np.nan], 3)[1].tolist() == [3, 1]
    assert climb([4.0], 0)[1].tolist() == [0]


class Linear(System):
    """The step is A (root - x). A plain iteration diverges where A has an eigenvalue above 2."""

    def __init__(self, slopes, root):
        self.slopes, self.root, self.points = slopes, root, np.zeros(slopes.shape)

    def attempt(self, members, moves):
        step = self.slopes[members] * (self.root - self.points[members] - moves)
        return Trial(step, step, (step * step).sum(axis=1), step, np.tile(np.eye(2), (len(members), 1, 1)))

    def move(self, members, moves):
        self.points[members] += moves

    def limit(self, members, steps):
        return np.ones(len(members))

    def watched(self, members, steps):
        return steps, self.points[members]

    def keep_covariance(self, members, places):
        pass


def test_the_iteration_damps_what_oscillates_and_extrapolates_what_creeps():
    system = Linear(np.array([[1.0, 1.0], [5.0, 0.7], [0.01, 0.02]]), np.array([2.0, -3.0]))
    converged, iterations = iterate(system, np.arange(3), (3, 2), Control())
    assert converged.all() and iterations.max() < 40  # plain steps would take 1,800 for the last
    assert_allclose(system.points, np.tile(system.root, (3, 1)), atol=1e-6)
