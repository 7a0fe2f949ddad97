"""Logins, invitations, the second factor and API tokens."""
