"""A map from photos of landmarks along loops (Gao, Zhou, Ye and Wang, sections 4 to 6)."""
