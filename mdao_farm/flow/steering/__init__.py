"""Wake steering: the flow under a yaw schedule, with an uncertain wind direction."""
