"""Routes, storage, jobs, the command line and the web page."""
