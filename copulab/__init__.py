"""Copulas, their estimators, and simulation studies that compare them."""
