"""The files and the site of OMIE, the Iberian exchange."""
