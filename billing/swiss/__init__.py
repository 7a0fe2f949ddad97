"""Swiss balancing: from quarterly readings to band profiles, sums and messages."""
