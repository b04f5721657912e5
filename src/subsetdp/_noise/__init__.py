"""Describe distributions, and draw from them exactly."""
