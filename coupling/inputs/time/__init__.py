"""Calendars and dates, and which records make up a time of the run."""
