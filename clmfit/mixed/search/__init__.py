"""The search for the maximum of the marginal likelihood, penalised or not, on arrays alone."""
