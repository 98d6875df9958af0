"""The small language of --where and of a formula's functions. It is parsed into a tree, and never run as code."""
