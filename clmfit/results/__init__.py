"""What the Python functions return and the commands print: frozen objects with DataFrame and JSON views."""
