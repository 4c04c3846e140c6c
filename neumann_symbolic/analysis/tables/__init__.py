"""From the files and data frames that people have, to clean arrays. No mathematics is here."""
