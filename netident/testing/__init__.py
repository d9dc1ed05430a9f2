"""For plugin authors: checks that a component keeps its role's contract.

Only `parametrize_with_checks` needs pytest, and only `netident.testing.strategies` hypothesis.
"""

from netident.testing.contract import (
    Check,
    check_component,
    contract_checks,
    parametrize_with_checks,
)

__all__ = ["Check", "check_component", "contract_checks", "parametrize_with_checks"]
