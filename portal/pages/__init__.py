"""The pages of customers and suppliers."""
