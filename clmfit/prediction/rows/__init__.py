"""The rows at which a model is used: read from a file or laid out as a grid, with their weights and warnings."""
