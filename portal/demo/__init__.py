"""The accounts and data of `serve --demo`."""
