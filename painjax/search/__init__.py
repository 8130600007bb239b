"""Many runs at once: sweep files, and tuning with Optuna."""
