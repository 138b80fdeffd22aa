"""The fitted field at any site."""
