"""Many fits at once: batches, simulation and complete enumeration."""
