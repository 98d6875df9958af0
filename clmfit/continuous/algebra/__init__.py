"""Matrices with a tridiagonal block of thresholds, and interpolation at Chebyshev nodes."""
