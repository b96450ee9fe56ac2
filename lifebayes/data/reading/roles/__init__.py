"""From typed columns to their roles: which holds the time, the status, the count."""
