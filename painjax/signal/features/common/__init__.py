"""What the features of several sensors share."""
