"""The Liew-Lu survivability function: a hazard's states, a policy's answer to each, and the sum over all of them."""
