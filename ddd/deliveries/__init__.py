"""Received files, from their bytes to stored readings."""
