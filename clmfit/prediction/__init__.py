"""What a fitted model says about new rows: probabilities and average effects."""
