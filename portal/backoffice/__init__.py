"""The operator's back-office, on Django's admin."""
