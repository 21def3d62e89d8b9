"""The compiled loops. They see plain arrays and know no finance."""
