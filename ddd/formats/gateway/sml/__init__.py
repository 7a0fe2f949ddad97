"""The Smart Message Language, which meters speak."""
