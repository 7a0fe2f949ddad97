"""Tells suppliers of finished documents, verdicts and failed deliveries."""
