"""Estimators: from a recording to eigenvalues of the Jacobian."""

from netident.estimators.base import Estimator
from netident.estimators.dmd import DMD
from netident.estimators.exact import Exact
from netident.estimators.hankel_dmd import HankelDMD
from netident.estimators.subspace import Subspace

__all__ = ["DMD", "Estimator", "Exact", "HankelDMD", "Subspace"]
