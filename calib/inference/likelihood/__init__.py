"""The statistical model: the unknowns, the rows, and the covariance of their errors."""
