"""The back ends, which read nothing but the graph."""
