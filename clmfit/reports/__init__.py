"""`clmfit report`: one model's data, estimates, predictions and checks as one page of HTML."""
