"""The version, apart from `calib` itself so that any layer may read it."""

VERSION = "1.3.0"
