"""Distributions of estimates and statistics, simulated once for every strength of a family."""
