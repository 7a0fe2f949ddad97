"""What flowed when. Charts, tables, exports and feeds all take it from here."""
