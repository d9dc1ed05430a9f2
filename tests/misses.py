"""Targets that netident does not meet yet. docs/limits.md lists them."""

import pytest


def missed(reason):
    """Mark a test whose assertions fail today. A `pytest.fail` in it still counts."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=False)
