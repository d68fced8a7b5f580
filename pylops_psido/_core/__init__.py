"""What every layer shares, and no user needs."""
