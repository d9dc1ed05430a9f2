"""What can be said around an identification: before it, from it, and between two."""
