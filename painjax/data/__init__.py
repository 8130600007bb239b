"""What was recorded, which of it is the task, and who is tested."""
