"""The tests of a model's assumptions, with their advice, page and plot."""
