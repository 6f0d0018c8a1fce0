"""Each figure is a function that returns a matplotlib figure. None uses pyplot, so none needs a screen."""
