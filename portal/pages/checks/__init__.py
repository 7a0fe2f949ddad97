"""The bill check: of a filed bill in one click, or in CONFER's five guided steps."""
