"""The software side of the iCE40 wearable: its sensors, what it keeps in its flash, and its sources."""
