"""SNDlib: networks in its native and XML formats, and the models that say how to understand them."""
