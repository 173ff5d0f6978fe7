"""Reproducing a single replication."""
