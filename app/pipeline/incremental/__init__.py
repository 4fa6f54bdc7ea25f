"""Doing only the work that a change calls for. `plan` says what each step depends on."""
