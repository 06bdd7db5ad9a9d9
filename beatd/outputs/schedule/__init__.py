"""When each beat is due: the schedule that every protocol shares."""
