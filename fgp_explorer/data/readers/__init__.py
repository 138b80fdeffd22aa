"""One module for each format. Each turns bytes or an object into a `Source`, and opens no file itself."""
