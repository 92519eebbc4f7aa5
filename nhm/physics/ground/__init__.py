"""The temperature of soil, snow and ice (section 4.5.9)."""
