"""Run files, tables and HDF5."""
