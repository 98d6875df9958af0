"""Sample surveys: the design, and the covariance and tests that follow it."""
