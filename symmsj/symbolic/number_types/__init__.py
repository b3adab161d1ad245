"""The kinds of number that the elimination runs on."""
