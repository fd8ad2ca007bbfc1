"""What an engineer would script instead of using hostcap."""
