"""From runs to answers: one weighted estimator with its intervals, and a file for each table."""
