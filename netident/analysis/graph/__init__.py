"""What a result says of the graph: its structure, its edges, and which of them changed."""
