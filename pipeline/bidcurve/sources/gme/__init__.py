"""The files of GME, the Italian exchange."""
