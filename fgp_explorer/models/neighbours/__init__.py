"""Likelihoods and predictions that condition each site on its neighbours alone, in a time linear in the sites."""
