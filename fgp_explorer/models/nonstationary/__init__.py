"""Fields whose spectrum changes from place to place: components that share one Y, weighted by probit sticks."""
