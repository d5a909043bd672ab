"""Finding the tables on a sheet, and turning them into cells."""
