"""The likelihood, the score and the informations of a sample that is sorted by its response."""
