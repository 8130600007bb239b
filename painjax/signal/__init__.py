"""Preprocessing, augmentation and features."""
