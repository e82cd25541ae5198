"""Renders a comparison of two sets of runs."""
