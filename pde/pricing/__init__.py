"""The entry points: from what a user wrote to a solution."""
