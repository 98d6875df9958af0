"""python batch_kernels.py FILE: the loop of batch_clm.R, over the C++ kernel of edi-kernels."""

import sys

import numpy as np
import pandas as pd
from edi_kernels import fast_ordinal_regression

frame = pd.read_csv(sys.argv[1])
y, x = frame.y.to_numpy(float), frame[["x1", "x2", "x3"]].to_numpy(float)
if "g" in frame:
    problems = ((x[rows], y[rows]) for rows in frame.groupby("g").indices.values())
else:
    problems = ((np.column_stack([x, frame[name]]), y) for name in frame.columns[4:])
tables = []
for columns, response in problems:
    fit = fast_ordinal_regression(np.asfortranarray(columns), response)
    estimates = np.append(fit["alpha"], fit["b"])
    tables.append(np.column_stack([estimates, np.sqrt(np.diag(fit["vcov"])) if "vcov" in fit else estimates * np.nan]))
pd.DataFrame(np.vstack(tables)).to_csv(sys.stdout)
