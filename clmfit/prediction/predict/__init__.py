"""`predict`: probabilities or summaries of the response for each row."""
