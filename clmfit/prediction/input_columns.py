"""The user's columns beside ours."""

import pandas as pd


def beside_inputs(inputs: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """An input that has the name of one of our columns is renamed."""
    names = [f"{name} (input)" if name in own.columns else name for name in inputs.columns]
    return pd.concat([inputs.set_axis(names, axis=1), own], axis=1)
