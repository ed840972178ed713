"""The pipeline's steps: read a range of days, call the maths, write the result."""
