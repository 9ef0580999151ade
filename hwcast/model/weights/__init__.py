"""What each code radiates, and the way from any weights to codes."""
