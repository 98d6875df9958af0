"""`batch`: a fit for each group, response or candidate covariate."""
