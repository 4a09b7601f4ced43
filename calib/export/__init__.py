"""From a fit to coefficient files and source code."""
