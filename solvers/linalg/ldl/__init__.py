"""A multifrontal LDL' with threshold pivoting, made for the many small fronts of sparse Newton systems."""
