"""The failure region of a hyperelastic beam with a random Young's modulus."""
