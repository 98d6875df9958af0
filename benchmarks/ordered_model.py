"""ordered_model.py FILE RESPONSE [COVARIATE ...]: the maximum likelihood fit by statsmodels."""

import sys

import pandas as pd
from statsmodels.miscmodels.ordinal_model import OrderedModel

if __name__ == "__main__":
    frame = pd.read_csv(sys.argv[1])
    response = frame.pop(sys.argv[2])
    columns = pd.get_dummies(frame[sys.argv[3:] or frame.columns], drop_first=True).astype(float)
    print(OrderedModel(response, columns, distr="logit").fit(method="bfgs", maxiter=2000, disp=False).summary())
