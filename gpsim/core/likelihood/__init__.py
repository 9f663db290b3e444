"""The Gaussian likelihood of a kriging model, and where it is highest."""
