"""Study files: reading them, checking them and expanding their grids."""
