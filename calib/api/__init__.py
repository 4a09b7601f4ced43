"""The Python interface, which `calib` re-exports."""
