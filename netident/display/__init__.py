"""Numbers, tables and results as text or HTML."""
