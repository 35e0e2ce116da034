"""Finding gains and certificates: coordinates, searches and sequential convex steps."""
