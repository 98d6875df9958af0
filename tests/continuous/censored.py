"""The censored likelihood, written from its definition with a threshold at every value and limit. It is slow."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

LAWS = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "loglog": stats.gumbel_r,
    "cauchit": stats.cauchy,
}


def laboratories(seed, rows=60, lower=(0.3, 0.8, 1.5), upper=(9, 4, 20), decimals=1, effect=1.0):
    """Each row has the limits of its laboratory."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.normal(size=rows).round(2), "g": random.integers(2, size=rows)})
    frame["lab"], frame["n"] = random.integers(len(lower), size=rows), random.integers(1, 4, rows)
    true = np.exp((effect * (frame.x + frame.g) + random.logistic(size=rows)) / 2).round(decimals)
    low, high = np.array(lower)[frame.lab], np.array(upper)[frame.lab]
    frame["value"], frame["flag"] = np.clip(true, low, high), np.where(true < low, "<", np.where(true > high, ">", ""))
    return frame.assign(y=frame.flag + frame.value.astype(str))


def ends(frame, levels):
    """Return each row's lower and upper threshold, counted from 1, where 0 and len(levels) are infinite."""

    def place(level):
        if level[0] == "(":
            return np.mean([float(end) for end in level[1:-1].split(",")])
        return {"<": -np.inf, ">": np.inf}.get(level[0]) or float(level)

    places, value = np.array([place(level) for level in levels]), frame.value.to_numpy()[:, None]
    inside = np.where(frame.flag.to_numpy()[:, None] == "<", places < value, places == value)
    inside = np.where(frame.flag.to_numpy()[:, None] == ">", places > value, inside)
    return inside.argmax(axis=1), len(levels) - inside[:, ::-1].argmax(axis=1)


def row_logarithms(frame, levels, columns, link="logit"):
    """Return the function that gives each row's log-likelihood, for parameters along the last axis."""
    x, borders, count = frame[columns].to_numpy(float), ends(frame, levels), len(levels) - 1

    def logarithms(parameters):
        beyond = np.full((*parameters.shape[:-1], 1), np.inf)
        thresholds = np.concatenate([-beyond, parameters[..., :count], beyond], axis=-1)
        lower, upper = (thresholds[..., end] - parameters[..., count:] @ x.T for end in borders)
        return np.log(LAWS[link].cdf(upper) - LAWS[link].cdf(lower))

    return logarithms


def derivatives(function, at, step=1e-4):
    """Central differences, with the parameters along the last axis."""
    at, moves = at[..., None, :], step * np.eye(at.shape[-1])
    return np.moveaxis(function(at + moves) - function(at - moves), at.ndim - 2, -1) / (2 * step)


def free_maximum(frame, columns):
    """Maximise over distributions on every value, every limit and the points between, knowing nothing of Turnbull."""
    points = np.unique(frame.value)
    levels = [*map(str, np.sort([*points, *(points[1:] + points[:-1]) / 2, points[0] - 1, points[-1] + 1]))]
    lower, upper = ends(frame, levels)
    x, size = frame[columns].to_numpy(float), len(levels)

    def objective(free):
        thresholds = np.concatenate([[-np.inf], np.cumsum(free[: size - 1]), [np.inf]])
        low, high = (thresholds[end] - x @ free[size - 1 :] for end in (lower, upper))
        cell = np.maximum(stats.logistic.cdf(high) - stats.logistic.cdf(low), 1e-300)
        up, down = stats.logistic.pdf(high) / cell, stats.logistic.pdf(low) / cell
        score = (np.bincount(upper, up, size + 1) - np.bincount(lower, down, size + 1))[1:-1]
        return -np.log(cell).sum(), -np.append(np.cumsum(score[::-1])[::-1], (down - up) @ x)

    start = np.concatenate([[-2], np.full(size - 2, 4 / size), np.zeros(len(columns))])
    bounds = [(None, None), *[(1e-9, None)] * (size - 2), *[(None, None)] * len(columns)]
    options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 5000}
    found = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return -found.fun, found.x[size - 1 :]


def statuses(frame, levels, columns):
    """Of each threshold and effect, by two linear programmes over the directions in which no row's cell shrinks."""
    size, x = len(levels) - 1, frame[columns].to_numpy(float)
    lower, upper = ends(frame, levels)
    unit = np.eye(size)
    faces = [np.append(own, np.zeros(len(columns))) for own in unit[:-1] - unit[1:]]
    faces += [np.append(unit[end - 1], -row) for end, row in zip(lower, x, strict=True) if end]
    faces += [np.append(-unit[end - 1], row) for end, row in zip(upper, x, strict=True) if end <= size]

    def reaches(direction):
        return optimize.linprog(-direction, np.array(faces), np.zeros(len(faces)), bounds=(-1, 1)).fun < -1e-7

    names = {(0, 0): "finite", (1, 0): "+inf", (0, 1): "-inf", (1, 1): "undetermined"}
    return [names[reaches(own), reaches(-own)] for own in np.eye(size + len(columns))]
