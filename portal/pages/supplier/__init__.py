"""The supplier's pages: contracts, tariffs, bills, prices and events."""
