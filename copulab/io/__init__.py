"""Reading tables, writing pages and opening stored results."""
