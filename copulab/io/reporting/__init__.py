"""Reports: the HTML page (`page`) and the look of figures (`style`)."""
