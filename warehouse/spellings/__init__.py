"""How people write numbers, dates and labels. A file's distinct spellings are decoded here, once each."""
