"""Green Button Connect My Data: customers let registered third parties fetch their usage."""
