"""What the searches find, and the result that is made of it. No search and no report is imported here."""
