"""Study in, result out. Knows no HTTP, database or queue."""
