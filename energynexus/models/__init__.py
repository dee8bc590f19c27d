"""Keras layers, builders and the forecasters made from them."""
