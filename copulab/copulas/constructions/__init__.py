"""Copulas made from other copulas."""
