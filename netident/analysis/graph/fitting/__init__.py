"""The fit of a network's weights and masses to a result, for `locate` and `reconstruct`."""
