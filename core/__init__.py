"""The mathematics of one-bit sensing: arrays in, frozen values out."""
