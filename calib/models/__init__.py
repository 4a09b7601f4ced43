"""What a correlation is: the formula language, the catalogue and users' own models."""
