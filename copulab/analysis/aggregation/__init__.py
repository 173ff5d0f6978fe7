"""The risk of a sum of dependent losses."""
