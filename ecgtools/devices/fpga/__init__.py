"""The cutoff detector on an FPGA: its settings, simulation, synthesis and link."""
