"""`simulate`: bias, mean squared error and coverage under a fitted model."""
