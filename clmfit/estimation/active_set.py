"""Solves U* + A'lambda = 0 with lambda >= 0 over the cone A delta >= 0, by finding the face that holds the root.

The equations are solved exactly on one face at a time. An empty gap is closed when the iteration is about to close
it, and a closed one is opened when the equations, solved on its face, give it a negative multiplier.
"""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution
from clmfit.estimation.projection import ordered_steps
from clmfit.estimation.roots import Equations, Proposal, find_root
from clmfit.model.algebra import constrain, dot, span_of
from clmfit.model.faces import on_boundary, onto_faces
from clmfit.model.problem import Problem

# A shrinking gap is closed below this share of its category's mean width. Each time that it cannot be, the share is
# multiplied by the second number. A gap that had to be opened again closes only below the third.
_NARROW = 0.03
_AFTER_FAILURE = 0.01
_VANISHING = 1e-7
_MOST_SHRINKAGE = 0.85  # of an empty gap, in one step
_DIFFERENCE = 1e-3  # the share by which a gap is widened, to difference the step

# The multipliers are limits as the gaps close. Their signs are read with the gaps this wide.
_TEST_WIDTH = 1e-6
_LEAST_GROWTH = 1e-5  # the share by which a step from there must widen a gap, to be more than rounding
_MINOR_GROWTH = 1e-3  # a gap that grows by less than this share of the fastest growth stays closed for now
_OPENING = 0.1  # the share of the narrowest category's mean width to which gaps are opened

_SETTLED = Control(1e-5, 100)
_MOST_FACES = 40


def solve_ordered(
    problem: Problem, equations: Equations, start: Array, control: Control, held: Array | None = None
) -> Solution:
    """Solve the equations over ordered thresholds. `held` has the row, for each member, that they keep fixed."""
    if not problem.gaps_can_close:
        return find_root(problem, equations, start, control)
    search, solution = _FaceSearch(problem, equations, len(start), held), Solution.starting_at(start)
    active = np.arange(len(start))
    for _ in range(_MOST_FACES):
        found, narrow = search.solve_on_faces(active, solution.parameters[active], control)
        onto_faces(problem, found.parameters)
        solution.update(active, found)
        closed = search.close(solution, active[~found.converged], narrow[~found.converged])
        opened = search.reopen(solution, active[found.converged & on_boundary(problem, found.parameters)])
        active = np.union1d(closed, opened)
        active = active[solution.iterations[active] < control.max_iterations]
        if not len(active):
            break
    return solution


class _FaceSearch:
    def __init__(self, problem: Problem, equations: Equations, members: int, held: Array | None) -> None:
        self.problem, self.equations, self.held, self.gaps = problem, equations, held, problem.predictor.gaps
        # For each gap, the share of its category's mean width below which it closes; 0 if it may not.
        self.narrow = np.zeros((members, 1)) + _NARROW * problem.empty_gaps
        self.reopened = np.zeros(self.narrow.shape, bool)
        self.left: set[tuple[int, bytes]] = set()  # each member's faces on which a gap was opened

    def solve_on_faces(self, members: Array, start: Array, control: Control) -> tuple[Solution, Array]:
        """Iterate to a root, or until gaps are about to close. Return a mark for each of those too."""
        narrow = np.zeros((len(members), self.narrow.shape[1]), bool)

        def equations(some: Problem, parameters: Array, positions: Array) -> Proposal:
            return self._propose(some, parameters, members[positions])

        def about_to_close(positions: Array, point: Array, step: Array) -> Array:
            widths = self.gaps.at(point)
            bounds = self.narrow[members[positions]] * self._mean_widths(widths)
            narrow[positions] = (widths > 0) & (widths < bounds) & (self.gaps.change(step) < 0)
            return np.asarray(narrow[positions].any(axis=1))

        return find_root(self.problem.members(members), equations, start, control, about_to_close), narrow

    def _propose(self, some: Problem, point: Array, members: Array) -> Proposal:
        """Bend the step so that no empty gap quite closes. Shortening it would hold up the other parameters."""
        proposal, widths = self.equations(some, point, members), self.gaps.at(point)
        step, inverse = proposal.step.copy(), self._inverse(proposal, members)
        room = np.where((self.narrow[members] > 0) & (widths > 0), _MOST_SHRINKAGE * widths, np.inf)
        stiff = self.reopened[members] & (widths > 0) & (widths < _NARROW * self._mean_widths(widths))
        for at in np.flatnonzero(stiff.any(axis=1) & proposal.scoring.definite):
            step[at] = self._newton_in_gaps(members[at], point[at], step[at], inverse[at], np.flatnonzero(stiff[at]))
        return Proposal(ordered_steps(self.gaps, room, step, inverse), proposal.scoring, proposal.step)

    def _newton_in_gaps(self, member: int, point: Array, step: Array, inverse: Array, numbers: Array) -> Array:
        """Take a Newton step in these narrow gaps, and the plain step in all else.

        As a gap far out in a tail closes, its variance vanishes over a tiny range, and the adjustment changes as
        fast. Plain steps jump over a root that lies there. With A these gaps' rows and s the plain step, let the rows
        of D widen one gap each, and R = s(delta + D) - s(delta). Newton's multiples m solve A (s + R'm) = 0.
        """
        rows = self.gaps.rows(numbers)
        widths, columns = rows @ point, rows @ inverse
        increments = _DIFFERENCE * widths[:, None] * np.linalg.lstsq(columns @ rows.T, columns, rcond=1e-10)[0]
        same = np.full(len(numbers), member)
        responses = self.equations(self.problem.members(same), point + increments, same).step - step
        steep = -dot(rows, responses) > _DIFFERENCE * widths
        if not (np.isfinite(responses).all() and steep.any()):
            return step
        # A gap to which the step responds less than the information implies keeps its plain step.
        responses = np.where(steep[:, None], responses, -increments)
        multiples = np.maximum(np.linalg.lstsq(-rows @ responses.T, rows @ step)[0], -_MOST_SHRINKAGE / _DIFFERENCE)
        # At delta + m'D the step has no part in these gaps. Add that step, less what rounding leaves of that part.
        rest = step + multiples @ responses
        return rest + (multiples - rows @ rest / (_DIFFERENCE * widths)) @ increments

    def _inverse(self, proposal: Proposal, members: Array) -> Array:
        return constrain(proposal.scoring.covariance, None if self.held is None else self.held[members])

    def close(self, solution: Solution, members: Array, narrow: Array) -> Array:
        """Close the `narrow` gaps, or as many of the narrowest as can be. Return the members that had any."""
        interrupted = narrow.any(axis=1)
        for member, marks in zip(members[interrupted], narrow[interrupted], strict=True):
            point, numbers = solution.parameters[member], np.flatnonzero(marks)
            numbers = numbers[np.argsort(self.gaps.at(point[None])[0, numbers])]
            while len(numbers) > 1 and self._closed(member, point, numbers) is None:
                numbers = numbers[: len(numbers) // 2]
            if (moved := self._closed(member, point, numbers)) is not None:
                solution.parameters[member] = moved
            else:
                # Beside a closed gap of a numeric term, many others are narrow and yet cannot close.
                self.narrow[member].reshape(-1, self.gaps.n_patterns)[numbers[0] // self.gaps.n_patterns] *= (
                    _AFTER_FAILURE
                )
        return members[interrupted]

    def _closed(self, member: int, point: Array, numbers: Array) -> Array | None:
        """Return the nearest point with these gaps closed too, or None if that would squeeze an occupied one."""
        widths = self.gaps.at(point[None])
        free = self._free_moves(member, np.flatnonzero(widths == 0))
        move = np.linalg.lstsq(self.gaps.rows(numbers) @ free[0], -widths[0, numbers], rcond=1e-10)[0]
        moved = point + ordered_steps(self.gaps, widths, move[None] @ free[0], free)
        after = self.gaps.at(moved)
        roomy = np.where(self.narrow[member] > 0, after >= 0, after > widths / 2).all()
        return moved[0] if roomy and (after == 0).sum() > (widths == 0).sum() else None

    def reopen(self, solution: Solution, members: Array) -> Array:
        """Open the closed gaps that have negative multipliers. Return the members that changed face.

        A multiplier is negative if the step widens its gap from the test width, when no closed gap may narrow.
        """
        if not len(members):
            return members
        widths = self.gaps.at(solution.parameters[members])
        growth = self._growth(members, self.gaps.widened(solution.parameters[members], _TEST_WIDTH), widths == 0)
        growth[widths > 0] = 0
        solution.converged[members] = (growth < _LEAST_GROWTH).all(axis=1)
        changed = []
        for at in np.flatnonzero(growth.max(axis=1) >= _LEAST_GROWTH):
            member, own, shares = members[at], widths[at], growth[at]
            shares[shares < max(_LEAST_GROWTH, _MINOR_GROWTH * shares.max())] = 0
            if (face := (int(member), (own == 0).tobytes())) in self.left:
                # They were opened before, and shrank to nothing. Either their growth was due to the other gaps being at
                # the test width, or the root lies between zero and that width.
                each = (np.arange(len(own)) == number for number in np.flatnonzero(own == 0))
                solution.converged[member] = all(self._holds(member, solution.parameters[member], one) for one in each)
                continue
            self.left.add(face)
            self.narrow[member, shares > 0], self.reopened[member, shares > 0] = _VANISHING, True
            solution.parameters[member] += self._opening(member, own, shares / shares.max())
            changed.append(member)
        return np.array(changed, int)

    @np.errstate(all="ignore")
    def _holds(self, member: int, point: Array, marks: Array) -> bool:
        """Whether no marked gap grows, once the other equations are solved with only these at the test width."""
        one, rows = np.array([member]), self.gaps.rows(np.flatnonzero(marks))

        def along_face(some: Problem, parameters: Array, _: Array) -> Proposal:
            proposal = self.equations(some, parameters, one)
            if not proposal.scoring.definite[0]:
                return proposal
            columns = rows @ self._inverse(proposal, one)[0]
            multipliers = np.linalg.lstsq(columns @ rows.T, rows @ proposal.step[0], rcond=1e-13)[0]
            return Proposal(proposal.step - multipliers @ columns, proposal.scoring)

        opening = self._opening(member, self.gaps.at(point[None])[0], marks.astype(float))
        if not (rows @ opening).max() > _TEST_WIDTH:
            return True  # the other closed gaps keep these closed
        widened = point + opening * _TEST_WIDTH / (rows @ opening).max()
        root = find_root(self.problem.members(one), along_face, widened[None], _SETTLED)
        return bool(
            root.converged[0] and (self._growth(one, root.parameters, marks[None])[0, marks] < _LEAST_GROWTH).all()
        )

    @np.errstate(all="ignore")
    def _growth(self, members: Array, widened: Array, closed: Array) -> Array:
        """Return the share by which a step would widen each closed gap from the test width, if it may narrow none."""
        proposal = self.equations(self.problem.members(members), widened, members)
        inverse = self._inverse(proposal, members)
        return (
            self.gaps.change(ordered_steps(self.gaps, np.where(closed, 0, np.inf), proposal.step, inverse))
            / _TEST_WIDTH
        )

    def _opening(self, member: int, widths: Array, shares: Array) -> Array:
        """Return a short move that opens the closed gaps in these proportions, and halves no open one."""
        closed, opened = widths == 0, np.flatnonzero(shares)
        free = self._free_moves(member, np.flatnonzero(closed & (shares == 0)))[0]
        wanted = _OPENING * self._mean_widths(widths[None]).min() * shares[opened]
        move = free @ np.linalg.lstsq(self.gaps.rows(opened) @ free, wanted, rcond=1e-10)[0]
        closing = (-self.gaps.change(move[None])[0, ~closed] / widths[~closed]).max(initial=0)
        return move / max(2 * closing, 1)

    def _free_moves(self, member: int, closed: Array) -> Array:
        """Return, as a batch of one, the projection on the moves that are allowed and keep `closed` closed."""
        axes, rows = self.problem.free_axes, self.gaps.rows(closed)
        across = span_of(rows if axes is None else rows @ axes @ axes.T)
        free = (np.eye(len(across)) if axes is None else axes @ axes.T) - across @ across.T
        return constrain(free[None], None if self.held is None else self.held[[member]])

    def _mean_widths(self, widths: Array) -> Array:
        by_category = widths.reshape(len(widths), self.gaps.n_thresholds - 1, self.gaps.n_patterns)
        return np.repeat(by_category.mean(axis=2), self.gaps.n_patterns, axis=1)
