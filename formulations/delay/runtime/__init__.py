"""Running a controller: the supervisor and its simulation."""
