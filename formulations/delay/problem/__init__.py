"""The loop as data: plant, delay modes, switching law and gains."""
