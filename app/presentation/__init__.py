"""What a method's part of the report is made of: plots, tables, formats and phrases."""
