"""Global minimisers for many samples at once. No result depends on the other samples."""
