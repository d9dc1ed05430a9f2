"""The plugin machinery: hooks, the registry, specs, and what is read through the registry."""
