"""Background work. The row is the job; a message only wakes a worker."""
