"""The marginal likelihood and its exact gradient, on arrays alone.

The parameters are those of `Predictor`, followed by the free entries of each grouping's Cholesky factor. Anything
per response is (..., responses), where a response is an occupied cell of the table and its count is its weight.
"""
