import numpy as np
import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """A few thousand rows are then many blocks, and far more than the pilot holds."""
    monkeypatch.setattr("clmfit.reading.pieces.BLOCK_ROWS", 900)
    monkeypatch.setattr("clmfit.out_of_core.excerpt._SAMPLE_ROWS", 100)
    monkeypatch.setattr("clmfit.out_of_core.census.PILOT_ROWS", 400)
    monkeypatch.setattr("clmfit.out_of_core.census._FEW_CELLS", 20)


@pytest.fixture
def ratings():
    """Sorted by the response, so that no piece is like another."""
    random, n = np.random.default_rng(29), 2400
    frame = pd.DataFrame(
        {
            "x": random.normal(size=n).round(3),
            "height": random.normal(170, 10, n).round(1),
            "year": random.integers(1990, 2026, n),
            "g": pd.Series(random.choice(["a", "b", "c"], n), dtype=object),
            "o": random.normal(0, 0.3, n).round(2),
            "w": random.integers(0, 4, n) * 1000,
        }
    )
    latent = 0.7 * frame.x + 0.03 * (frame.height - 170) + 0.5 * (frame.g == "b") + random.logistic(size=n)
    frame.insert(0, "y", 1 + np.digitize(latent, [-1, 0.2, 1.3]))
    return frame.sort_values("y", kind="stable", ignore_index=True)
