"""The posterior by MCMC."""
