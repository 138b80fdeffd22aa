"""This is a package so that the cluster that its tests share ends with them."""
