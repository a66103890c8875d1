"""Running an experiment: in this process, or on Ray."""
