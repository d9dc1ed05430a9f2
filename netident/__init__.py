"""Spectral network identification: the Laplacian eigenvalues of a network, from a few nodes."""

import lazy_loader as _lazy_loader

# The names are in __init__.pyi. Importing each on first use keeps SciPy out of `netident --help`.
__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted(set(_names) - {"__version__", "analysis", "testing"})
