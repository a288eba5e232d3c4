"""Tables, figures and the HTML page."""

FORMATS = ("table", "csv", "json", "markdown", "latex")
