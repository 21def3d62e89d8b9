"""Tables, YAML and HDF5 on disk. They take and give plain data."""
