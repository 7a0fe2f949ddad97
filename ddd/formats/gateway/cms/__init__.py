"""The CMS envelope of BSI TR-03109-1: signed around encrypted around compressed."""
