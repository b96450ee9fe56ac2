"""From cells to typed columns: numbers, dates, statuses and labels, and what a column's name suggests."""
