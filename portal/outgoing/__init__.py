"""Every call that this service makes to another. Notifications and webhooks share it."""
