"""What several commands use: options, progress and messages, printing rows, and opening a release."""
