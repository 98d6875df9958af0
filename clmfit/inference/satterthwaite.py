"""Degrees of freedom for a covariance V that hangs on estimated variances.

The `sensitivities` are matrices V_a with V - E(V) = sum_a V_a u_a, for independent standard normal errors u_a.
"""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    sensitivities: Array  # (errors, parameters, parameters), for the first parameters of the model
    most: float  # the degrees of freedom where the variances make no difference

    def of_changes(self, variances: Array, changes: Array) -> Array:
        """Take some figures' variances, and along the first axis what each V_a adds to them."""
        with np.errstate(all="ignore"):
            return np.maximum(np.fmin(2 / ((changes / variances) ** 2).sum(axis=0), self.most), 1)

    def of_each(self, gradients: Array, variances: Array) -> Array:
        own = gradients[:, : self.sensitivities.shape[1]]
        return self.of_changes(variances, ((own @ self.sensitivities) * own).sum(axis=-1))

    def of_all(self, rows: Array, covariance: Array) -> float:
        """For an F test of k `rows` whose estimates have this covariance: 2k over the variance of all its entries.

        That does not depend on how the hypothesis is written. It is exact where one variance scales the whole
        covariance, and near Hotelling's test where all its entries are estimated.
        """
        own = np.linalg.solve(np.linalg.cholesky(covariance), rows[:, : self.sensitivities.shape[1]])
        changes = (own @ self.sensitivities @ own.T).reshape(-1, 1)
        return float(self.of_changes(np.sqrt([len(rows)]), changes)[0])
