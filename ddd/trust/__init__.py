"""Whom the operator trusts, the gateways' certificates, and the operator's own keys."""
