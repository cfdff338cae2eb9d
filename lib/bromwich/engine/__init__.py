"""What `solve` puts around the paper's stages, so that nothing is left to tune. All of it is private."""
