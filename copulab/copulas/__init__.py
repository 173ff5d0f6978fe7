"""Copulas: the base classes, and the families, partitions and constructions built on them."""
