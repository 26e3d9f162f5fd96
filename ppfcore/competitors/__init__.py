"""Baseline methods, reimplemented from their published equations. None is its authors' program."""
