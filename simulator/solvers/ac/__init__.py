"""The compiled AC solver: Newton's method in 2x2 blocks, on a pattern that is analysed once."""
