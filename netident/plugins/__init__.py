"""The plugin machinery: hooks, the registry, specs, and the built-in components as a plugin."""
