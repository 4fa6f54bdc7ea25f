"""One module for each command. Data go to standard output; progress and messages to standard error."""
