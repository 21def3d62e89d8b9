"""The compiled path for arrays of plain calls and puts."""
