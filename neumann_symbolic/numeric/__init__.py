"""Evaluate diagrams on data."""
