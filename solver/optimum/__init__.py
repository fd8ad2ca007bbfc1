"""Sizes all stations together."""
