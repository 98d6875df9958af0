"""The commands that make many fits: `batch`, `simulate`, `enumerate`, `validate` and `power`."""
