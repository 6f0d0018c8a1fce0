"""The Markov measures of a plan: the models of ``survplan.markov``, applied to its links, demands and failures."""
