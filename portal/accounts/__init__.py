"""Logins and API tokens."""
