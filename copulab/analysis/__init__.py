"""Work on users' data: fits, vines, backtests and the risk of a sum."""
