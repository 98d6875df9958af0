"""One interface through which every kind of model serves `predict`, `effects` and `means`.

An `Evaluator` gives the `Responses` of one model at some rows. An `Ensemble` holds an evaluator for each imputation,
usually just one, and combines what they say.
"""
