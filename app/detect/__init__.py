"""Looking at files that have no settings yet, for `lexisdb read` and `lexisdb init`. A refresh never guesses."""
