"""The two decoders that the paper compares BIHT with. Both press on the one-sided ℓ2 loss ‖[y ⊙ Ax]₋‖²."""
