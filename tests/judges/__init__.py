"""Outside judges of our answers, and seeded studies to try them on."""
