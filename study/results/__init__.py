"""The tables of a study: estimates, measures and comparisons."""
