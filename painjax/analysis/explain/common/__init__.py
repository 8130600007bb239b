"""What several explanations share."""
