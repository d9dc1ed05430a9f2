"""Linear algebra that the components share. It works on arrays, and knows no value class."""
