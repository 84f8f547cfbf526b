"""Eight cascades side by side, through one elimination on a shared pattern."""
