"""One function for each job, from a `Config` to a `Result`. The command line and Python share them."""
