"""The best fit by least squares, and its intervals."""
