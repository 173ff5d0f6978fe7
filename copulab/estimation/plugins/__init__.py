"""Estimators, families, designs, statistics and losses that live in files of their own."""
