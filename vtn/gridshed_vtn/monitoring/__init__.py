"""What load balancers, systemd and Prometheus ask of a node."""
