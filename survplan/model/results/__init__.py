"""What comes back: measures, evaluations, results and studies."""
