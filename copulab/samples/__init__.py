"""Samples as estimators see them, and the rank statistics that they share."""
