"""Whether terminals are joined."""
