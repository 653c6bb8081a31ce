"""What can be proved of an event that is not wholly compiled."""
