"""exp(t A) as a series in the Faber polynomials of an ellipse that holds the numerical range."""
