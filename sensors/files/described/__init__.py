"""One reader of the conventions by which NetCDF and HDF5 files describe themselves, whatever holds the bytes."""
