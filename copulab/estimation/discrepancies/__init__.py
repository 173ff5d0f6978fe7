"""How far fitted copulas lie from their samples, and from the truth."""
