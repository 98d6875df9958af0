"""What a fitted model says about new rows: predictions, average effects and marginal means."""
