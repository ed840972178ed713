"""A simulated two-zone market. It shows the pipeline at work, and supports no claim about accuracy."""
