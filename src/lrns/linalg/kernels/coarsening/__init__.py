"""The kernel that only multilevel sampling on an unstructured mesh uses, and so compiles."""
