"""Daily value at risk from GARCH margins and a vine, tested against what happened."""
