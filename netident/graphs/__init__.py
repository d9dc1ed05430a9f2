"""Where a `Network` comes from. `netident.networks` offers these to users."""
