"""A simulated office building, served as real BACnet and Modbus devices."""
