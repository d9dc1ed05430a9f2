"""What every floor shares: argument checks, size limits, text, progress and optional extras."""
