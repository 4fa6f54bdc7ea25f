"""What a method may ask for, from a warehouse or from data frames."""
