"""Estimators and families that live in files of their own."""
