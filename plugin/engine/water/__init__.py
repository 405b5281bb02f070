"""The pipe flow of a heat net, with pandapipes' equations, for a batch of designs. `solving.py` is the way in."""
