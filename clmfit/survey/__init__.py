"""Sample surveys and multiply imputed data: design-based covariances, and fits pooled by Rubin's rules."""
