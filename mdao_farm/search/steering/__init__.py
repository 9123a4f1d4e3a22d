"""The search for a yaw schedule."""
