"""The figures of a study: which there are (`catalogue`), and how each is drawn (`draw`)."""
