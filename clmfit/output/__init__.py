"""Pages, tables and figures as plain descriptions, and their rendering. It knows no statistics."""
