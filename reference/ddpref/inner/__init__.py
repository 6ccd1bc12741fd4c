"""The inner approximation in fractions: points and rays, whose mixtures lie above each cost-to-go."""
