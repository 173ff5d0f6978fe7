"""Fitting copulas to data, with uncertainty and tests of fit."""
