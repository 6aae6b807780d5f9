"""The six experiments of section 5 of the paper, run with the product's decoders. No service is involved.

Jacques, Laska, Boufounos and Baraniuk, "Robust 1-Bit Compressive Sensing via Binary Stable
Embeddings of Sparse Vectors".
"""
