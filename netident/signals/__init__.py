"""Steps on plain arrays that need no model of the network, and run before any estimator."""
