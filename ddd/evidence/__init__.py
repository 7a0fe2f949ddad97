"""Certificates and signatures: where a value came from."""
