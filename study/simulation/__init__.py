"""Drawing samples, running estimators on them, and storing the outcomes."""
