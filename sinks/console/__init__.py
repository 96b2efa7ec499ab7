"""The live console: a web server, and the page that it serves."""
