"""The mathematics of the model, on arrays alone.

Shapes: parameters are (batch, parameters); anything per threshold or category is (batch, thresholds, rows).
Rows come last so that NumPy's inner loops are long even when there are few categories.
"""
