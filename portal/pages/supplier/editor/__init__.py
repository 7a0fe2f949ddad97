"""A form that describes a tariff, and gives it in our own notation."""
