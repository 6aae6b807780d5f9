"""Binary Iterative Hard Thresholding and its variants.

Jacques, Laska, Boufounos and Baraniuk, "Robust 1-Bit Compressive Sensing via Binary Stable
Embeddings of Sparse Vectors", section 4.
"""
