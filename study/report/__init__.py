"""The report of a study: its page (`page`) and its LaTeX tables."""
