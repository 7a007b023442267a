"""Reading and writing. `text` decodes a file, `formats` parses it, and the modules here make the package's objects."""
