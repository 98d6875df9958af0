"""From what the user typed to terms, expressions and hypotheses. Nothing is run as code."""
