"""Partition-of-unity copulas: mixtures of product densities with uniform margins."""
