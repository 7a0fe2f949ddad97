"""Who is supplied where and when, with which devices; and the access rule."""
