"""What is asked of any subject: its value, its sensitivity, bounds and samples."""
