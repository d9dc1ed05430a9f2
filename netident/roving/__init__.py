"""Set-ups that record one network with different sensors, joined into one spectrum.

Each set-up is fitted alone. Its eigenvalues are then measurements of the shared ones, and each of
its shapes measures some entries of a shared shape, up to a factor. Generalized least squares with
each set-up's covariance gives the answer of the joint likelihood, to second order.
"""
