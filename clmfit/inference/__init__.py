"""What all engines share: their interface, the settings, hypotheses, tests, coefficients and explanations."""
