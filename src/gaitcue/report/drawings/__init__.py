"""Figures that are written straight to SVG. A study has hundreds, which Matplotlib would take a minute to draw."""
