"""File formats: bytes to plain records and back. Nothing here evaluates a reading."""
