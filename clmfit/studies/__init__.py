"""Many fits at once: simulation, complete enumeration and batches, on local processes or a cluster."""
