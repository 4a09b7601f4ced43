"""The published correlations, one file per family. Each file lists its own in `MODELS`."""
