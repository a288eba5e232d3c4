"""What runs a replication many times: a kernel's entry point, its threads and its tally."""
