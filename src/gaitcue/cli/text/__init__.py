"""What the commands with much to say print."""
