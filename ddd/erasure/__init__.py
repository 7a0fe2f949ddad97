"""What was deleted on purpose: its tombstones, and the times that must stay empty."""
