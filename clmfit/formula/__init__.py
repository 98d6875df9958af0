"""From what the user typed to terms and hypotheses. Nothing is evaluated."""
