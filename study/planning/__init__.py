"""From a checked study to jobs, and the account of what is already done."""
