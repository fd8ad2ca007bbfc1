"""What the database holds. Functions that take a connection run in their caller's transaction."""
