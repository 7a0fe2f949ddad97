"""What the readings come to: tariffs, registers, bills and documents."""
