"""What the operator's settings put on the site: colour, logo, icon, imprint and privacy notice."""
