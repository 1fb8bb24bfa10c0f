"""Each command's options and help page. Nothing here loads numpy, so help is quick."""
