"""`power`: how often a study of some size would find an effect, and how large it must be."""
