"""What reaches the user: the console, errors, pages, and files that appear whole."""
