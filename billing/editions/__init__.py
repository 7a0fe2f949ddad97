"""A document, and the editions in which it is written."""
