"""The pages on which customers see their own data."""
