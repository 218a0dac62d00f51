"""What the commands show while they work, and when they end."""
