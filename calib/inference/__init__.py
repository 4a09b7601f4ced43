"""Model and rows in, estimate out: likelihood, priors, least squares, MCMC, diagnostics."""
