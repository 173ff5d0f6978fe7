"""Vine copulas: our pair copulas and estimators, on pyvinecopulib's cascades."""
