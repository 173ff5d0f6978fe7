"""Estimation on blocks of samples, and the plugins that do it."""
