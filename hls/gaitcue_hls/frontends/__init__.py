"""Reading a framework's model."""
