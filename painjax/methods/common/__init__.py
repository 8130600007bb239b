"""What a method is, and the parts that several share."""
