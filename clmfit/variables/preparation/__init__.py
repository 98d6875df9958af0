"""Choosing and reshaping rows. Each step is a source that wraps another, so it serves every format and command."""
