"""Driving chains, and everything made from their draws."""
