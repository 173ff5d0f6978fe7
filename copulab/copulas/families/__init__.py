"""Copulas and the parametric families."""
