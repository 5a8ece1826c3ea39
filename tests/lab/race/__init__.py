"""Running a load under one contender, and scoring, reporting and judging the runs."""
