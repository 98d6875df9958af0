"""`compare`: fits side by side, and the tests between those that are nested."""
