"""The model's terms, a file each."""
