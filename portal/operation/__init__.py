"""What an operator needs: checks of the settings, logs, metrics, backup and verification."""
