"""What a study and a result are: schemas, cross-checks and file formats."""
